config_sources = files()
subdir('sections')
