pack_sources += files('balancer.c', 'pattern.c')
