port_sources = files()
