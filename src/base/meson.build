base_sources = files('csv.c', 'error.c', 'log.c', 'ring.c', 'spelling.c', 'text-reader.c', 'text.c', 'unit.c')
