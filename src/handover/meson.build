handover_sources = files('account.c', 'command.c', 'event.c', 'handover.c', 'snapshot.c')
