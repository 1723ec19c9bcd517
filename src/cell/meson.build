cell_sources = files()
