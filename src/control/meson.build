control_sources = files('control-serve.c', 'control.c', 'lines.c', 'station.c')
control_sources += files('probe/probe-ports.c', 'probe/probe-report.c', 'probe/probe.c', 'probe/rehearsal.c')
