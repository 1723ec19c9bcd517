sim_sources += files('can-endpoint.c', 'inverter-model.c')
