capture_sources = files('capture.c', 'reader.c', 'writer.c')
