chips_sources += files('scale.c', 'section.c')
