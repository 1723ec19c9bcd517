base_sources = files('error.c', 'log.c', 'spelling.c', 'text-reader.c', 'unit.c')
