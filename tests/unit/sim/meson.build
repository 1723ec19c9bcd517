foreach topic : ['links', 'physics', 'referee']
  unit_tests += {'sim-' + topic: {'sources': files('test-' + topic + '.c'), 'layers': ['sim']}}
endforeach
