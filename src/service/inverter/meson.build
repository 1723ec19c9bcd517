service_sources += files(
  'battery.c',
  'can-socket.c',
  'frame.c',
  'high-voltage.c',
  'inverter.c',
  'low-voltage.c',
  'profile.c',
)
install_data('bmsd-inverter.dbc', install_dir: pkgdatadir)
