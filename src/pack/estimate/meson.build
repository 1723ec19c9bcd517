pack_sources += files(
  'cell-tracker.c',
  'charge-filter.c',
  'estimator.c',
  'filter-bank.c',
  'gauge.c',
  'kalman.c',
  'resistances.c',
  'sampler.c',
  'summary.c',
)
