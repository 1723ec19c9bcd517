service_sources = files(
  'dispatcher.c',
  'event-log.c',
  'json.c',
  'log-writer.c',
  'notifier.c',
  'outlets.c',
  'quantities.c',
  'quantity.c',
  'reloader.c',
  'report.c',
  'reporter.c',
  'service.c',
  'text.c',
  'totals.c',
  'worker.c',
)
subdir('store')
if have_dbus
  subdir('dbus')
endif
if have_mqtt
  subdir('mqtt')
endif
if have_inverter
  subdir('inverter')
endif
