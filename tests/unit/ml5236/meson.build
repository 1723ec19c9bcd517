foreach topic : ['link', 'measuring', 'model', 'probe', 'switching', 'vectors']
  sources = files('../chip-rig.c', 'rig.c', 'test-@0@.c'.format(topic))
  unit_tests += {'ml5236-' + topic: {'sources': sources, 'layers': ['sim']}}
endforeach
