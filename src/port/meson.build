port_sources = files(
  'gpio-line.c',
  libgpiod.version().version_compare('>= 2') ? 'gpio-v2.c' : 'gpio-v1.c',
  'linux-ports.c',
  'port.c',
  'reopener.c',
  'serial-rate.c',
  'serial.c',
  'simulated-line.c',
  'simulated-spi.c',
  'spidev.c',
)
