config_sources = files('cell-model.c')
subdir('sections')
