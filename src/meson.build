# Each folder is a layer: it lists its sources, and here it gets a library and the layers it may use.
subdir('base')
subdir('config')
subdir('handover')
subdir('port')
subdir('chips')
subdir('capture')
subdir('pack')
subdir('control')
subdir('service')
subdir('sim')
subdir('cell')

layers = [
  ['base', base_sources, [], [libm, libsystemd]],
  ['config', config_sources, ['base'], [inih]],
  ['handover', handover_sources, ['config'], []],
  ['port', port_sources, ['config'], [libgpiod]],
  ['chips', chips_sources, ['handover'], []],
  ['capture', capture_sources, ['chips'], [threads]],
  ['pack', pack_sources, ['handover'], []],
  ['control', control_sources, ['chips', 'pack'], []],
  ['service', service_sources, ['handover'], [threads, sqlite, cjson, mosquitto]],
]
if have_simulator
  layers += [['sim', sim_sources, ['control'], [cjson]]]
endif
if gsl.found()
  layers += [['cell', cell_sources, ['pack'], [gsl]]]
endif

layer = {}
foreach entry : layers
  uses = entry[3]
  foreach name : entry[2]
    uses += layer[name]
  endforeach
  library = static_library(entry[0], entry[1], c_args: strict, include_directories: includes, dependencies: uses)
  layer += {entry[0]: declare_dependency(link_with: library, include_directories: includes, dependencies: uses)}
endforeach

programs = {}
subdir('cli/bmsd')
if have_dbus
  subdir('cli/bmsctl')
endif
if have_simulator
  subdir('cli/bmsim')
endif
if gsl.found()
  subdir('cli/bmscell')
endif
if meson.can_run_host_binaries()
  subdir('cli/fault-reference')
endif
if get_option('dashboard').allowed()
  subdir('dashboard')
endif
