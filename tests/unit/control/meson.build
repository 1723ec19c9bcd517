unit_tests += {'handover': {'sources': files('test-handover.c'), 'layers': ['handover'], 'dependencies': [threads]}}
unit_tests += {'probe': {'sources': files('../chip-rig.c', 'test-probe.c'), 'layers': ['sim']}}
