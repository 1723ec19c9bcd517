unit_tests += {
  'quantities': {'sources': files('test-quantities.c'), 'layers': ['service']},
  'reporter': {'sources': files('test-reporter.c'), 'layers': ['service']},
  'text': {'sources': files('test-text.c'), 'layers': ['service']},
  'moment': {'sources': files('test-moment.c', '../../../src/cli/bmsctl/moment.c'), 'layers': ['base']},
}
