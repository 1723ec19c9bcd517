unit_tests += {
  'estimator': {'sources': files('bench.c', 'test-estimator.c'), 'layers': ['pack']},
  'estimator-health': {'sources': files('bench.c', 'test-health.c'), 'layers': ['pack']},
}
