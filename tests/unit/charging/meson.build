unit_tests += {'pattern': {'sources': files('test-pattern.c'), 'layers': ['pack']}}
