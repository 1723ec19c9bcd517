# programs += {'bmsctl': {'sources': files('main.c'), 'dependencies': [layer['base']]}}
