if have_inverter
  unit_tests += {
    'inverter-battery': {'sources': files('test-battery.c'), 'layers': ['service']},
    'inverter-profiles': {'sources': files('test-profiles.c'), 'layers': ['service', 'sim']},
  }
endif
