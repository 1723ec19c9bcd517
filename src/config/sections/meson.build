config_sources += files(
  'balancing.c',
  'dbus.c',
  'estimator.c',
  'inverter.c',
  'limits.c',
  'mqtt.c',
  'simulator.c',
  'store.c',
)
