# The models of conf/cells/ are built into the programs, so that a pack's file can name one wherever it runs.
# The installed copies are for reading, and to start one's own from.
cell_models = []
foreach name : ['a123_26650', 'generic_lfp', 'generic_lto', 'generic_nca', 'generic_nmc', 'panasonic_18650pf']
  cell_models += files(meson.project_source_root() / 'conf' / 'cells' / name + '.ini')
endforeach
install_data(cell_models, install_dir: pkgdatadir / 'cells')

config_sources += custom_target(
  input: cell_models,
  output: 'shipped-cell-models.c',
  command: [find_program('embed.sh'), '@INPUT@'],
  capture: true,
)
