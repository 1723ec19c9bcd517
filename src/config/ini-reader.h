#pragma once

/* The INI syntax, one entry at a time, for pack files and cell models.
 *
 * Lines may be indented. A comment starts with '#' or ';' at the start of a line or after a blank. A value in
 * single or double quotes is taken as it stands between them. */

#include <stdbool.h>

#include "base/text-reader.h"

#define INI_NAME_SIZE 64U
#define INI_LINE_MAX 4096U
#define INI_LIMITS ((TextLimits){.line_bytes = INI_LINE_MAX, .file_bytes = 1U << 20})

typedef struct IniEntry {
    unsigned line;
    bool is_section;
    char name[INI_NAME_SIZE]; /* of the section or the key */
    char value[INI_LINE_MAX + 1];
    bool quoted;
} IniEntry;

/* Returns 1 with an entry, or 0 at the end. -EBADMSG is a malformed line, after which reading can go on: the
 * entry then has its line, is_section and the name if there is one, and `error` only the cause. Any other
 * error is the text reader's, and final. */
int ini_reader_next(TextReader *reader, IniEntry *entry, Error *error);
