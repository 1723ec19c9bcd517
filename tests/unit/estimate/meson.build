unit_tests += {
  'estimator': {'sources': files('bench.c', 'test-estimator.c'), 'layers': ['pack', 'sim']},
  'estimator-health': {'sources': files('bench.c', 'test-health.c'), 'layers': ['pack', 'sim']},
  'estimator-learning': {'sources': files('bench.c', 'test-learning.c'), 'layers': ['pack', 'sim']},
}
