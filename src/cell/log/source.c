#include "cell/log/source.h"

#include <errno.h>

#include "cell/log/direction.h"
#include "cell/log/timeline.h"

#define READ_AHEAD_ROWS 20000U
#define PREAMBLE_TABLE_ROWS_MAX 50U

static int read_record(Source *source, Record *record, Error *error) {
    return source->history ? history_next(source->history, record)
                           : table_next(&source->table, record, error);
}

static int read_ahead(Source *source, size_t n_rows, Error *error) {
    while (source->ahead.n < n_rows && !source->whole) {
        Record record;

        int r = read_record(source, &record, error);
        source->whole = r == 0;
        if (r > 0)
            r = records_append(&source->ahead, &record, source->voice, error);
        if (r < 0)
            return r;
    }
    return 0;
}

static int try_table(Source *source, const LogOptions *options, Error *error) {
    source->ahead.n = 0;
    int r = table_open(&source->table, source->csv, options, source->voice, error);
    if (history_is_at(source->csv))
        r = history_load(&source->history, source->csv, &source->table.columns, options, source->voice,
                         error);
    return r < 0 ? r : read_ahead(source, READ_AHEAD_ROWS, error);
}

static int count_roles(const Columns *columns) {
    return (columns->time.index >= 0) + (columns->current.index >= 0) + (columns->voltage.index >= 0);
}

/* Of several failures, the user hears of the table that was most like a log. */
static int find_table(Source *source, const LogOptions *options, Error *error) {
    unsigned abandoned_line = 0;
    int most_roles = -1;
    int failure = 0;

    do {
        Error cause;
        unsigned line = csv_line_number(source->csv);

        int r = try_table(source, options, &cause);
        if (r >= 0 && abandoned_line > 0)
            voice_note(source->voice, abandoned_line,
                       "this short table is left out; the log starts at line %u", line);
        if (r >= 0)
            return 0;
        int n_roles = count_roles(&source->table.columns) + (r != -ENOENT);
        if (n_roles > most_roles || (n_roles == most_roles && r == -ENOENT) ||
            source->ahead.n > PREAMBLE_TABLE_ROWS_MAX) {
            most_roles = n_roles;
            failure = error_set(error, r, "%s", cause.text);
        }
        if (source->ahead.n > 0)
            abandoned_line = line;
    } while (source->ahead.n <= PREAMBLE_TABLE_ROWS_MAX && !history_is_at(source->csv) &&
             csv_next_table(source->csv, NULL) >= 0);
    return failure;
}

static int reverse(Source *source, Error *error) {
    Records *ahead = &source->ahead;

    int r = read_ahead(source, RECORDS_MAX + 1, error);
    if (r < 0)
        return r;
    if (!source->whole)
        return voice_refuse(source->voice, 0, error, "a log with the newest row first may have %u rows",
                            RECORDS_MAX);
    for (size_t i = 0; i < ahead->n / 2; i++) {
        Record early = ahead->items[i];
        ahead->items[i] = ahead->items[ahead->n - 1 - i];
        ahead->items[ahead->n - 1 - i] = early;
    }
    voice_note(source->voice, 0, "the newest row comes first; reading from the end");
    return 0;
}

int source_open(Source *source, const LogOptions *options, const Voice *voice, Error *error) {
    Error cause;

    source->voice = voice;
    int r = csv_open(&source->csv, voice->path, &cause);
    if (r < 0)
        return error_set(error, r, "%s%s", cause.text,
                         r == -EILSEQ ? "; a tester's own file or a workbook must be exported as CSV or text"
                                      : "");
    r = find_table(source, options, error);
    if (r >= 0 && timeline_is_reversed(&source->ahead))
        r = reverse(source, error);
    while (r >= 0 && !source->whole && source->ahead.n <= RECORDS_MAX && direction_is_open(&source->ahead))
        r = read_ahead(source, MIN(2 * source->ahead.n, RECORDS_MAX + 1), error);
    return r;
}

void source_close(Source *source) {
    history_free(source->history);
    csv_free(source->csv);
    free(source->ahead.items);
}

void source_scale_voltage(Source *source, double factor) {
    for (size_t i = 0; i < source->ahead.n; i++)
        source->ahead.items[i].voltage_v *= factor;
    source->table.columns.voltage.factor *= factor;
    if (source->history)
        history_scale_voltage(source->history, factor);
}

int source_next(Source *source, Record *record, Error *error) {
    if (source->n_taken == source->ahead.n)
        return source->whole ? 0 : read_record(source, record, error);
    *record = source->ahead.items[source->n_taken++];
    return 1;
}
