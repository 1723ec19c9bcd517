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
configure_file(
  input: 'mosquitto.conf.in',
  output: 'bmsd-dashboard.conf',
  configuration: {'pkgdatadir': pkgdatadir},
  install_dir: pkgdatadir / 'mosquitto',
)
install_data('bmsd-dashboard.acl', install_dir: pkgdatadir / 'mosquitto')
