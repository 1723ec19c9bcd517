base_sources = files('csv.c', 'csv-row.c', 'error.c', 'log.c', 'ring.c', 'spelling.c', 'text-reader.c', 'text.c', 'unit.c')
