service_sources = files('json.c', 'outlets.c', 'quantities.c', 'quantity.c', 'report.c', 'text.c')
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
