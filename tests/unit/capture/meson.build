unit_tests += {'capture': {'sources': files('test-capture.c'), 'layers': ['capture', 'sim']}}
