unit_tests += {
  'insulation': {'sources': files('test-insulation.c'), 'layers': ['pack']},
  'judge': {'sources': files('test-judge.c'), 'layers': ['pack']},
  'response': {'sources': files('test-response.c'), 'layers': ['pack', 'config', 'chips', 'cell']},
}
