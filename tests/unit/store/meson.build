unit_tests += {
  'archive': {'sources': files('test-archive.c'), 'layers': ['service']},
  'backlog': {'sources': files('test-backlog.c'), 'layers': ['service']},
  'logs': {'sources': files('test-logs.c'), 'layers': ['service']},
}
