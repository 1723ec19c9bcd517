unit_tests += {
  'gpio-line': {'sources': files('test-gpio-line.c'), 'layers': ['port'], 'dependencies': [threads]},
  'linux-ports': {'sources': files('test-linux-ports.c'), 'layers': ['port'], 'dependencies': [threads]},
}
