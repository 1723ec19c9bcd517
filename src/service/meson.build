service_sources = files('outlets.c')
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
