# Each folder under unit/ adds entries of the form
#   'name': {'sources': files('test-name.c'), 'layers': ['pack'], 'dependencies': []}
# and each becomes the program tests/test-name. A test that needs a layer that is switched off is left out.
unit_tests = {}
foreach area : [
  'base',
  'capture',
  'cell',
  'charging',
  'config',
  'control',
  'estimate',
  'inverter',
  'ltc2949',
  'ml5236',
  'mqtt',
  'pack',
  'port',
  'service',
  'sim',
  'store',
  'tle9012',
]
  subdir('unit' / area)
endforeach

foreach name, parts : unit_tests
  uses = [cmocka] + parts.get('dependencies', [])
  complete = true
  foreach needed : parts['layers']
    complete = complete and needed in layer
    uses += layer.get(needed, [])
  endforeach
  if complete
    test(
      name,
      executable(
        'test-' + name,
        parts['sources'],
        c_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
        include_directories: include_directories('unit'),
        dependencies: uses,
      ),
      env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'},
      protocol: 'tap',
      timeout: 600,
    )
  endif
endforeach

subdir('endurance')
subdir('fuzz')
subdir('bench')
