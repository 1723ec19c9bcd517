config_sources = files(
  'cell-model-file.c',
  'cell-model-print.c',
  'cell-model.c',
  'config.c',
  'draft-read.c',
  'draft.c',
  'estimate.c',
  'ini-reader.c',
  'load.c',
  'table.c',
  'value-format.c',
  'value-parse.c',
)
subdir('shipped-cells')
subdir('sections')
