if 'sim' in layer
  tle9012_rig = static_library(
    'tle9012-rig',
    files('../chip-rig.c', 'host.c', 'rig.c'),
    c_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
    include_directories: include_directories('..'),
    dependencies: [cmocka, layer['sim']],
  )
  foreach topic : [
    'config',
    'diagnosis',
    'measuring',
    'model',
    'model-checks',
    'noise',
    'operations',
    'probe',
    'recovery',
    'unknowns',
    'vectors',
  ]
    unit_tests += {
      'tle9012-' + topic: {
        'sources': files('test-@0@.c'.format(topic)),
        'layers': ['sim'],
        'dependencies': [declare_dependency(link_with: tle9012_rig)],
      },
    }
  endforeach
endif
