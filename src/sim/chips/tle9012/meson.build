sim_sources += files(
  'actions.c',
  'balancing.c',
  'bus.c',
  'converter.c',
  'device.c',
  'registers.c',
  'round-robin.c',
  'tle9012-model.c',
)
