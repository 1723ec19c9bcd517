# programs += {'bmscell': {'sources': files('main.c'), 'dependencies': [layer['base']]}}
