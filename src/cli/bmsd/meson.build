programs += {
  'bmsd': {
    'sources': files('daemon.c', 'main.c', 'options.c', 'probe.c', 'safe-outputs.c'),
    'dependencies': [layer['control'], layer['service'], layer['port'], layer['capture']],
  },
}
