handover_sources = files('command.c', 'event.c', 'handover.c', 'snapshot.c')
