chips_sources += files('section.c')
