pack_sources += files('detail.c', 'insulation.c', 'judge.c', 'protection.c', 'survey.c')
