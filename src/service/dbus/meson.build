service_sources += files(
  'authority.c',
  'dbus.c',
  'gate.c',
  'link.c',
  'methods.c',
  'peers.c',
  'properties.c',
  'standby.c',
  'users.c',
)

install_data('org.bmsd.conf', install_dir: get_option('datadir') / 'dbus-1/system.d')
install_data('org.bmsd.policy', install_dir: get_option('datadir') / 'polkit-1/actions')
install_data('org.bmsd.Pack1.xml', install_dir: get_option('datadir') / 'dbus-1/interfaces')
