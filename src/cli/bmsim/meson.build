programs += {'bmsim': {'sources': files('main.c'), 'dependencies': [layer['sim']]}}
install_data('bmsim.bash', rename: 'bmsim', install_dir: get_option('datadir') / 'bash-completion/completions')
