config_sources = files(
  'cell-model.c',
  'config.c',
  'draft-read.c',
  'draft.c',
  'ini-reader.c',
  'load.c',
  'table.c',
  'value-format.c',
  'value-parse.c',
)
config_sources += files('cell-model-file.c', 'cell-model-print.c', 'estimate.c')
subdir('shipped-cells')
subdir('sections')
