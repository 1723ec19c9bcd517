if have_mqtt
  unit_tests += {'mqtt': {'sources': files('test-mqtt.c'), 'layers': ['service']}}
endif
