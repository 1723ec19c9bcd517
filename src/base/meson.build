base_sources = files('error.c', 'log.c', 'ring.c', 'spelling.c', 'text-reader.c', 'unit.c')
