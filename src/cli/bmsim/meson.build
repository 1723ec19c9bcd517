programs += {'bmsim': {'sources': files('main.c'), 'dependencies': [layer['sim']]}}
