project(
  'bmsd',
  'c',
  version: '0.1.0',
  license: 'Apache-2.0',
  meson_version: '>= 1.0.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-Wshadow',
  '-Wstrict-prototypes',
  '-Wvla',
  '-fno-math-errno',
  language: 'c',
)
# Tests are exempt from these.
strict = ['-Wconversion', '-Wmissing-prototypes']

libm = cc.find_library('m')
threads = dependency('threads')
inih = dependency('inih')
libsystemd = dependency('libsystemd')
libgpiod = dependency('libgpiod')
sqlite = dependency('sqlite3')
cjson = dependency('libcjson')
mosquitto = dependency('libmosquitto', required: get_option('mqtt'))
gsl = dependency('gsl', required: get_option('bmscell'))
cmocka = dependency('cmocka', required: get_option('tests'))

have_dbus = get_option('dbus').allowed()
have_mqtt = mosquitto.found()
have_inverter = get_option('inverter').allowed()
have_simulator = get_option('simulator').allowed()

prefix = get_option('prefix')
pkgdatadir = prefix / get_option('datadir') / 'bmsd'
build_config = configuration_data()
build_config.set_quoted('BMSD_VERSION', meson.project_version())
build_config.set_quoted('BMSD_DATADIR', pkgdatadir)
build_config.set10('HAVE_DBUS', have_dbus)
build_config.set10('HAVE_MQTT', have_mqtt)
build_config.set10('HAVE_INVERTER', have_inverter)
configure_file(output: 'build-config.h', configuration: build_config)

includes = include_directories('.', 'include', 'src')

subdir('src')

# Declared here so that the programs land directly in the build directory.
program = {}
foreach name, parts : programs
  program += {
    name: executable(
      name,
      parts['sources'],
      c_args: strict,
      dependencies: parts['dependencies'],
      install: true,
      install_dir: get_option(name == 'bmsd' ? 'sbindir' : 'bindir'),
    ),
  }
endforeach

subdir('conf')
subdir('systemd')
subdir('docs')
if cmocka.found()
  subdir('tests')
endif
