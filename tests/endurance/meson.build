if have_simulator
  executable(
    'year',
    'year.c',
    c_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
    dependencies: [layer['service'], layer['sim']],
  )
endif
