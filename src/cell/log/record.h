#pragma once

/* What the stages of reading a log share: a row in SI units, and the voice in which they speak of the file.
 */

#include "base/error.h"
#include "cell/log/options.h"
#include "cell/log/stamp.h"

#define RECORD_PROBES 4U
#define RECORDS_MAX 2000000U /* of a log that must be seen whole */

/* A value is NaN where the row or the log lacks it. */
typedef struct Record {
    double time_s; /* by the time column, unless that holds dates */
    Stamp stamp;
    double current_a;
    double voltage_v;
    double probes_c[RECORD_PROBES]; /* the likeliest first */
    double soc;
    unsigned line;
    signed char state; /* 1 if the tester says that it charges, -1 if that it discharges */
    bool starts_step;
} Record;

typedef struct Records {
    Record *items;
    size_t n;
    size_t allocated;
} Records;

typedef struct Voice {
    const char *path;
    FILE *notes;
} Voice;

Record record_unknown(unsigned line);
int records_append(Records *records, const Record *record, const Voice *voice, Error *error);

/* Both start with "PATH:LINE: ", or "PATH: " for line 0. The second returns -EINVAL. */
void voice_note(const Voice *voice, unsigned line, const char *format, ...) PRINTF(3, 4);
int voice_refuse(const Voice *voice, unsigned line, Error *error, const char *format, ...) PRINTF(4, 5);
