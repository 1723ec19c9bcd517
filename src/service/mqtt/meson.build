service_sources += files(
  'broker.c',
  'dial.c',
  'discovery.c',
  'document.c',
  'event-backlog.c',
  'mqtt.c',
  'request.c',
  'topics.c',
)
