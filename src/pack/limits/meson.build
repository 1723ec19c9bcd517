pack_sources += files('limiter.c')
