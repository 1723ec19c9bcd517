#!/bin/sh
# Prints the C table of shipped cell models for the files that it is given.
set -eu

printf '#include "config/cell-model-file.h"\n\nconst ShippedCellModel shipped_cell_models[] = {\n'
for file; do
    printf '    {"%s",\n' "$(basename "$file" .ini)"
    sed -e '/^#/d' -e 's/  */ /g' -e 's/[\\"]/\\&/g' -e 's/.*/     "&\\n"/' "$file"
    printf '    },\n'
done
printf '    {NULL, NULL},\n};\n'
