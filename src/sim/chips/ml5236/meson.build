sim_sources += files('actions.c', 'analog.c', 'ml5236-model.c', 'register-file.c', 'serial.c')
