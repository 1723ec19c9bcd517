service_sources += files(
  'broker.c',
  'dial.c',
  'discovery.c',
  'document.c',
  'event-backlog.c',
  'mqtt.c',
  'presence.c',
  'request.c',
  'terms.c',
  'topics.c',
)
