pack_sources += files(
  'alarms.c', 'detail.c', 'heat.c', 'insulation.c', 'joints.c', 'judge.c', 'protection.c', 'response.c',
  'strays.c', 'survey.c',
)
