# The models are built into the programs, so that a pack's file can name one wherever it runs. The installed
# copies are for reading, and to start one's own from.
cell_models = files(
  'generic_lfp.ini',
  'generic_lto.ini',
  'generic_nca.ini',
  'generic_nmc.ini',
)
install_data(cell_models, install_dir: pkgdatadir / 'cells')

config_sources += custom_target(
  input: cell_models,
  output: 'shipped-cell-models.c',
  command: [find_program('embed.sh'), '@INPUT@'],
  capture: true,
)
