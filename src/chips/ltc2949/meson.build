chips_sources += files()
