# programs += {'bmsd': {'sources': files('main.c'), 'dependencies': [layer['base']]}}
