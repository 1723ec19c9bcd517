programs += {'bmscell': {'sources': files('arguments.c', 'main.c'), 'dependencies': [layer['cell']]}}
