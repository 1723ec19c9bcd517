foreach topic : ['link', 'measuring', 'model', 'probe', 'switching', 'vectors']
  unit_tests += {'ml5236-' + topic: {'sources': files('test-' + topic + '.c', 'rig.c'), 'layers': ['sim']}}
endforeach
