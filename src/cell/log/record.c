#include "cell/log/record.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>

#define RECORDS_FIRST 1024U

Record record_unknown(unsigned line) {
    Record record = {.time_s = NAN, .current_a = NAN, .voltage_v = NAN, .soc = NAN, .line = line};

    for (unsigned i = 0; i < RECORD_PROBES; i++)
        record.probes_c[i] = NAN;
    return record;
}

int records_append(Records *records, const Record *record, const Voice *voice, Error *error) {
    if (records->n == records->allocated) {
        size_t allocated = MAX(2 * records->allocated, RECORDS_FIRST);
        Record *items = reallocarray(records->items, allocated, sizeof *items);
        if (!items)
            return error_set(error, -ENOMEM, "%s: out of memory", voice->path);
        records->items = items;
        records->allocated = allocated;
    }
    records->items[records->n++] = *record;
    return 0;
}

PRINTF(4, 0)
static void compose(Error *message, const Voice *voice, unsigned line, const char *format,
                    va_list arguments) {
    Error cause;

    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    if (line > 0)
        error_set(message, 0, "%s:%u: %s", voice->path, line, cause.text);
    else
        error_set(message, 0, "%s: %s", voice->path, cause.text);
}

void voice_note(const Voice *voice, unsigned line, const char *format, ...) {
    Error message;
    va_list arguments;

    va_start(arguments, format);
    compose(&message, voice, line, format, arguments);
    va_end(arguments);
    if (voice->notes)
        fprintf(voice->notes, "%s\n", message.text);
}

int voice_refuse(const Voice *voice, unsigned line, Error *error, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    compose(error, voice, line, format, arguments);
    va_end(arguments);
    return -EINVAL;
}
