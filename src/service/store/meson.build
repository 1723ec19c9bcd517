service_sources += files(
  'archive.c',
  'backlog.c',
  'database.c',
  'entries.c',
  'headroom.c',
  'history.c',
  'latches.c',
  'recorder.c',
  'recordings.c',
  'remembered.c',
  'sql.c',
  'store.c',
)
