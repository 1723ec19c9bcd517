foreach name, built : program
  install_man('man' / name + (name == 'bmsd' ? '.8' : '.1'))
endforeach

# The references of the keys come from a program, which a cross build may be unable to run.
if meson.can_run_host_binaries()
  reference = executable('reference', '../src/cli/reference/main.c', c_args: strict, dependencies: layer['chips'])
  custom_target(
    input: 'man/bmsd.ini.5.in',
    output: 'bmsd.ini.5',
    command: [reference, 'man', '@INPUT@'],
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man5',
  )
  keys = custom_target(output: 'keys.md', command: [reference, 'markdown'], capture: true)
  run_target('update-keys', command: ['cp', keys, meson.current_source_dir()])
  # If this fails, run `meson compile -C build update-keys`.
  test('keys-page-is-current', find_program('diff'), args: ['-u', files('keys.md'), keys])
endif
