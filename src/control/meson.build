control_sources = files('control-serve.c', 'control.c', 'lines.c', 'station.c')
