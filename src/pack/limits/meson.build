pack_sources += files('limiter.c', 'stages.c')
