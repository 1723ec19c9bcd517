unit_tests += {'handover': {'sources': files('test-handover.c'), 'layers': ['handover'], 'dependencies': [threads]}}
