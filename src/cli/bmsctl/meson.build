# From the service it takes the table of quantities and the JSON forms, and from the chips their decoders.
programs += {
  'bmsctl': {
    'sources': files(
      'cells.c',
      'chips.c',
      'ctl.c',
      'events.c',
      'main.c',
      'moment.c',
      'offline.c',
      'operate.c',
      'past.c',
      'problems.c',
      'status.c',
      'switches.c',
      'table.c',
      'terminal.c',
      'watch.c',
    ),
    'dependencies': [layer['service'], layer['capture']],
  },
}

install_data('bmsctl.bash', rename: 'bmsctl', install_dir: get_option('datadir') / 'bash-completion/completions')
