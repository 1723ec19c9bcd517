chips_sources += files('convert.c', 'section.c')
