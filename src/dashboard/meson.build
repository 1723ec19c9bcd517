if not find_program('npm', required: get_option('dashboard')).found()
  subdir_done()
endif

custom_target(
  'dashboard',
  output: ['index.html', 'licences.txt'],
  command: [find_program('build.sh'), '@OUTDIR@'],
  depend_files: files(
    'build.js',
    'package-lock.json',
    'src/address.ts',
    'src/broker.ts',
    'src/dom.ts',
    'src/format.ts',
    'src/index.html',
    'src/main.ts',
    'src/messages.ts',
    'src/pack.ts',
    'src/style.css',
    'src/views/cells.ts',
    'src/views/charts.ts',
    'src/views/details.ts',
    'src/views/overview.ts',
    'src/views/scale.ts',
  ),
  install: true,
  install_dir: pkgdatadir / 'dashboard',
)

dashboard_confdir = prefix / get_option('sysconfdir') / 'bmsd-dashboard'
install_emptydir(dashboard_confdir, install_mode: 'rwx------')
install_data('serving/read-only.acl', install_dir: pkgdatadir / 'mosquitto')
foreach name, folder : {
  'relay.conf': dashboard_confdir,
  'bmsd-dashboard.service': 'lib/systemd/system',
  'bmsd-dashboard-relay.service': 'lib/systemd/system',
}
  configure_file(
    input: 'serving' / name + '.in',
    output: name,
    configuration: {'pkgdatadir': pkgdatadir, 'confdir': dashboard_confdir},
    install_dir: folder,
  )
endforeach
