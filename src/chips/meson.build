chips_sources = files('monitor.c', 'probe-step.c', 'table.c')
subdir('ltc2949')
subdir('ml5236')
subdir('tle9012')
