cell_sources = files(
  'align.c',
  'band-system.c',
  'cell-log.c',
  'columns.c',
  'dataset.c',
  'fit.c',
  'replay.c',
)
