foreach topic : ['draw', 'links', 'physics', 'referee', 'tle9012']
  unit_tests += {'sim-' + topic: {'sources': files('test-' + topic + '.c'), 'layers': ['sim']}}
endforeach
