pack_sources += files(
  'bar.c', 'coils.c', 'contactors.c', 'fets.c', 'guard.c', 'inrush.c', 'joining.c', 'last-resort.c',
  'precharge.c', 'proof.c', 'soft-start.c', 'switching.c', 'tally.c', 'tries.c', 'wear.c',
)
