unit_tests += {
  'cautions': {'sources': files('test-cautions.c'), 'layers': ['chips']},
  'compatibility': {'sources': files('test-compatibility.c'), 'layers': ['chips']},
  'config': {'sources': files('test-config.c'), 'layers': ['chips']},
  'defaults': {'sources': files('test-defaults.c'), 'layers': ['chips']},
}
