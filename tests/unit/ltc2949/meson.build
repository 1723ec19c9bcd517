foreach topic : ['coding', 'driver', 'model', 'operations', 'probe', 'protection', 'recovery']
  unit_tests += {'ltc2949-' + topic: {'sources': files('rig.c', 'test-@0@.c'.format(topic)), 'layers': ['sim']}}
endforeach
