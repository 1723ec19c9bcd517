foreach topic : ['coding', 'driver', 'model', 'model-converters', 'operations', 'pins', 'probe', 'protection', 'recovery', 'wires']
  sources = files('../chip-rig.c', 'rig.c', 'test-@0@.c'.format(topic))
  if topic.startswith('model')
    sources += files('host.c')
  endif
  unit_tests += {'ltc2949-' + topic: {'sources': sources, 'layers': ['sim']}}
endforeach
unit_tests += {'ltc2949-spidev': {'sources': files('../chip-rig.c', 'rig.c', 'test-spidev.c'), 'layers': ['sim', 'port']}}
