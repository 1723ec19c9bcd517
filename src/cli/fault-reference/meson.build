fault_reference = executable('fault-reference', 'main.c', c_args: strict, dependencies: layer['config'])
faults_page = custom_target(output: 'faults.md', command: fault_reference, capture: true, build_by_default: true)
run_target('update-faults', command: ['cp', faults_page, meson.project_source_root() / 'docs'])
