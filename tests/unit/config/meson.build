unit_tests += {'config': {'sources': files('test-config.c'), 'layers': ['chips']}}
