#pragma once

/* A pack's file while it loads: what was written for each key and where, and the errors and cautions so
 * far. */

#include <limits.h>

#include "config/table.h"

/* In place of a line's number. */
#define LINE_NOWHERE 0U
#define LINE_COMMAND_LINE UINT_MAX

#define ERRORS_MAX 200U

typedef struct DraftKey {
    char *text; /* NULL unless the key is given */
    unsigned line;
    bool refused; /* an error has named it, so no other will */
    bool cautioned;
} DraftKey;

typedef struct DraftSection {
    const ConfigSection *section;
    unsigned line; /* where it is first opened */
    DraftKey *keys;
} DraftSection;

typedef struct Remark {
    unsigned line;
    char *text;
} Remark;

typedef struct Remarks {
    Remark listed[ERRORS_MAX]; /* sorted by line */
    unsigned n_listed;
    unsigned count;
} Remarks;

struct ConfigCheck {
    const char *path;
    ConfigTable table;
    DraftSection sections[SECTIONS_MAX];
    Remarks errors;
    Remarks cautions;
};

int draft_new(ConfigCheck **ret, const ConfigSource *source);
void draft_free(ConfigCheck *draft);
DEFINE_CLEANUP(ConfigCheck *, draft_free)

/* These return NULL for an unknown name. */
const DraftSection *draft_find_section(const ConfigCheck *draft, const char *name);
DraftKey *draft_find_key(const DraftSection *section, const char *name);

void draft_error(ConfigCheck *draft, unsigned line, const char *format, ...) PRINTF(3, 4);
void draft_refuse(ConfigCheck *draft, const DraftSection *section, DraftKey *key, const char *format, ...)
    PRINTF(4, 5);
void draft_print_errors(const ConfigCheck *draft, FILE *out);
void draft_report_cautions(const ConfigCheck *draft, const ConfigSource *source);

/* Takes in the file, then the overrides. Fails, with the cause in `error`, only if the file cannot be read to
 * its end; what is wrong within it joins the draft's errors. */
int draft_read(ConfigCheck *draft, const ConfigSource *source, Error *error);
