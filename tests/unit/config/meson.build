unit_tests += {
  'compatibility': {'sources': files('test-compatibility.c'), 'layers': ['chips']},
  'config': {'sources': files('test-config.c'), 'layers': ['chips']},
}
