#include "base/csv-row.h"

#include <string.h>
#include <strings.h>

#include "base/text.h"

/* Copies one field to *out and returns what follows it: a separator or the end. */
static const char *copy_field(const char *in, char separator, char **out) {
    in += strspn(in, " ");
    bool quoted = *in == '"';
    if (quoted)
        in++;

    for (; *in && (quoted || *in != separator); in++) {
        if (quoted && in[0] == '"' && in[1] != '"') {
            quoted = false;
            continue;
        }
        if (quoted && in[0] == '"')
            in++;
        *(*out)++ = *in;
    }
    *(*out)++ = '\0';
    return in;
}

void csv_row_split(CsvRow *row, const char *line, char separator) {
    char *out = row->text;

    row->n_fields = row->n_used = row->indent = 0;
    do {
        char *field = out;
        line = copy_field(line, separator, &out);
        field = text_strip(field);
        if (row->n_fields < CSV_COLUMNS_MAX)
            row->fields[row->n_fields] = field;
        if (*field && row->n_used == 0)
            row->indent = row->n_fields;
        row->n_fields++;
        if (*field)
            row->n_used = row->n_fields;
    } while (*line++);
}

char *csv_row_unwrap(char *line) {
    char *end = line[0] == '"' ? strchr(line + 1, '"') : NULL;

    if (!end || end[1])
        return line;
    *end = '\0';
    return line + 1;
}

unsigned csv_row_count_numbers(const CsvRow *row) {
    unsigned count = 0;

    for (unsigned i = 0; i < MIN(row->n_used, CSV_COLUMNS_MAX); i++) {
        const char *field = row->fields[i];
        if (!strpbrk(field, "0123456789") || field[strspn(field, "0123456789+-.,:/eETZ " UNICODE_MINUS)])
            continue;
        /* A row with a date and a time in it is one of readings, even if these are missing. */
        count += row->n_used > 2 && strchr(field, ':') && strpbrk(field, "-/") ? 2 : 1;
    }
    return count;
}

bool csv_row_is_units(const CsvRow *row) {
    static const char *const units[] = {"s", "v", "mv", "a", "ma"};

    for (unsigned i = 0; i < MIN(row->n_used, CSV_COLUMNS_MAX); i++) {
        const char *field = row->fields[i] + strspn(row->fields[i], "([");
        size_t length = strcspn(field, ")]");
        for (size_t u = 0; u < ELEMENTSOF(units); u++)
            if (length == strlen(units[u]) && strncasecmp(field, units[u], length) == 0)
                return true;
    }
    return false;
}

bool csv_row_repeats(const CsvRow *row, const CsvRow *earlier) {
    if (row->n_used != earlier->n_used)
        return false;
    for (unsigned i = 0; i < MIN(row->n_used, CSV_COLUMNS_MAX); i++)
        if (strcmp(row->fields[i], earlier->fields[i]) != 0)
            return false;
    return true;
}
