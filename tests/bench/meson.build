# The programs behind scripts/bench. They replace the allocator, so they cannot be built with a sanitizer.
if not have_simulator or get_option('b_sanitize') != 'none' or not cc.has_function('__libc_malloc')
  subdir_done()
endif

bench_programs = [
  executable('bare-edge', 'bare-edge.c', dependencies: layer['base'].partial_dependency(includes: true)),
  executable('bare-frames', 'bare-frames.c', dependencies: layer['base'].partial_dependency(includes: true)),
  executable('bus-flood', 'bus-flood.c', dependencies: layer['base']),
  executable('edge-timer', 'edge-timer.c', dependencies: layer['base']),
  executable('virtual-timer', 'virtual-timer.c', 'tap.c', dependencies: layer['sim']),
  executable(
    'bmsd-watched',
    'blocking-disk.c',
    'heap-count.c',
    'watch.c',
    objects: program['bmsd'].extract_all_objects(recursive: false),
    link_args: '-Wl,--wrap=control_step,--wrap=control_is_stopped,--wrap=handover_publish',
    export_dynamic: true,
    dependencies: programs['bmsd']['dependencies'],
  ),
]
alias_target('bench-programs', bench_programs, program['bmsd'], program['bmsim'])
