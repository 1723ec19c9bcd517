unit_tests += {
  'text-reader': {'sources': files('test-text-reader.c'), 'layers': ['base']},
  'unit': {'sources': files('test-unit.c'), 'layers': ['base']},
}
