unit_tests += {
  'cell-model': {'sources': files('test-cell-model.c'), 'layers': ['config']},
  'csv': {'sources': files('test-csv.c'), 'layers': ['base']},
}
