unit_tests += {'linux-ports': {'sources': files('test-linux-ports.c'), 'layers': ['port'], 'dependencies': [threads]}}
