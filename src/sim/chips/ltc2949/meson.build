sim_sources += files(
  'actions.c',
  'alerts.c',
  'analog.c',
  'core.c',
  'fast.c',
  'filter.c',
  'ltc2949-model.c',
  'memory.c',
  'ratings.c',
  'serial.c',
  'slow.c',
)
