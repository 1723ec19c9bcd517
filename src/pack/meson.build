pack_sources = files(
  'calibrator.c', 'merge.c', 'pack-command.c', 'pack-describe.c', 'pack-weigh.c', 'pack.c', 'source.c',
)
subdir('balancing')
subdir('estimate')
subdir('limits')
subdir('protection')
subdir('switching')
