# Each target is the program tests/fuzz/fuzz-NAME. It replays its seeds as a test, or fuzzes if it is built
# with libFuzzer, which scripts/fuzz does.
fuzz_targets = {
  'can': {'layers': ['service', 'sim'], 'built': have_inverter},
  'capture': {'layers': ['capture']},
  'cell-model': {'layers': ['config'], 'seeds': ['conf/cells']},
  'config': {'layers': ['sim'], 'seeds': ['conf/examples']},
  'log': {'layers': ['cell', 'sim']},
  'ltc2949': {'layers': ['sim']},
  'ml5236': {'layers': ['sim']},
  'mqtt': {'layers': ['service'], 'built': have_mqtt},
  'scenario': {'layers': ['sim'], 'link_args': ['-Wl,--wrap=agenda_is_over']},
  'tle9012': {'layers': ['sim']},
}

libfuzzer = get_option('libfuzzer')
fuzz_link_args = ['-Wl,--wrap=text_reader_open'] + (libfuzzer ? ['-fsanitize=fuzzer'] : [])
fuzz_library = static_library(
  'fuzz',
  ['fuzz.c', 'liar.c', 'trial.c'] + (libfuzzer ? [] : ['replay.c']),
  c_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
  include_directories: includes,
)

foreach name, parts : fuzz_targets
  uses = []
  complete = parts.get('built', true)
  foreach needed : parts['layers']
    complete = complete and needed in layer
    uses += layer.get(needed, [])
  endforeach
  seeds = [meson.current_source_dir() / 'corpus' / name]
  foreach folder : parts.get('seeds', [])
    seeds += meson.project_source_root() / folder
  endforeach

  if complete
    fuzzer = executable(
      'fuzz-' + name,
      'fuzz-@0@.c'.format(name),
      c_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
      link_with: fuzz_library,
      link_args: fuzz_link_args + parts.get('link_args', []),
      dependencies: uses,
    )
    if not libfuzzer
      test('fuzz-' + name, fuzzer, args: seeds, timeout: 600)
    endif
  endif
endforeach
