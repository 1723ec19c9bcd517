chips_sources = files()
subdir('ltc2949')
subdir('ml5236')
subdir('tle9012')
