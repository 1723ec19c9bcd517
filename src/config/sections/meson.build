config_sources += files(
  'balancing.c',
  'dbus.c',
  'estimator.c',
  'fault-rules.c',
  'faults.c',
  'inverter.c',
  'limits.c',
  'mqtt.c',
  'pack.c',
  'simulator.c',
  'store.c',
  'switching.c',
)
