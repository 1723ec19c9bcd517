# These folders are the same on every architecture, whatever libdir is.
confdir = prefix / get_option('sysconfdir') / 'bmsd'
units = {
  'bmsd.service': {'LABEL': '', 'CONFIG': confdir / 'bmsd.ini', 'FOLDER': 'bmsd'},
  'bmsd@.service': {'LABEL': ' for %i', 'CONFIG': confdir / '%i.ini', 'FOLDER': 'bmsd-%i'},
}
foreach name, values : units
  configure_file(
    input: 'bmsd.service.in',
    output: name,
    configuration: values + {'BMSD': prefix / get_option('sbindir') / 'bmsd'},
    install_dir: 'lib/systemd/system',
  )
endforeach

install_data('bmsd.sysusers', rename: 'bmsd.conf', install_dir: 'lib/sysusers.d')
install_data('60-bmsd.rules', install_dir: 'lib/udev/rules.d')
install_emptydir(confdir)
