service_sources += files(
  'backlog.c',
  'broker.c',
  'dial.c',
  'discovery.c',
  'document.c',
  'mqtt.c',
  'request.c',
  'topics.c',
)
