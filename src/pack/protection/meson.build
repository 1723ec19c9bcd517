pack_sources += files()
