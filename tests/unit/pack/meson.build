unit_tests += {
  'insulation': {'sources': files('test-insulation.c'), 'layers': ['pack']},
  'judge': {'sources': files('test-judge.c'), 'layers': ['pack']},
}
