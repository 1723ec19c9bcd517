pack_sources += files('coils.c', 'contactors.c', 'fets.c', 'guard.c', 'precharge.c', 'switching.c')
