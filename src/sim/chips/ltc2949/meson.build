sim_sources += files(
  'actions.c',
  'alerts.c',
  'analog.c',
  'core.c',
  'fast.c',
  'ltc2949-model.c',
  'memory.c',
  'serial.c',
  'slow.c',
)
