base_sources = files('error.c')
