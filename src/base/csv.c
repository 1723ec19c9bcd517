#include "base/csv.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

#include "base/text-reader.h"

#define SEPARATORS "\t;|, " /* on a tie the first wins: a comma may be a decimal mark */
#define UNICODE_MINUS "\u2212"
#define NUMBER_SIZE 64U
#define COLUMN_NAME_SIZE 96U
#define GROUP_DIGITS 3U

typedef struct Row {
    char text[CSV_LINE_BYTES_MAX + 1];
    const char *fields[CSV_COLUMNS_MAX];
    unsigned n_fields; /* may pass CSV_COLUMNS_MAX; the rest are not kept */
    unsigned n_used;   /* up to the last that is not empty */
} Row;

struct Csv {
    TextReader *reader;
    char separator;
    char decimal_mark; /* 0 until a number shows it */
    unsigned n_columns;
    char names[CSV_COLUMNS_MAX][COLUMN_NAME_SIZE];
    Row row;
    bool row_waiting; /* the first, which csv_open() read */

    char above[2][CSV_LINE_BYTES_MAX + 1]; /* the last line before the first row, and the one before that */
    Row header;
    Row units;
};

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

static void row_split(Row *row, const char *line, char separator) {
    char *out = row->text;

    row->n_fields = row->n_used = 0;
    do {
        char *field = out;
        line = copy_field(line, separator, &out);
        field = text_strip(field);
        if (row->n_fields < CSV_COLUMNS_MAX)
            row->fields[row->n_fields] = field;
        row->n_fields++;
        if (*field)
            row->n_used = row->n_fields;
    } while (*line++);
}

/* Times and dates count too. */
static unsigned row_count_numbers(const Row *row) {
    unsigned count = 0;
    for (unsigned i = 0; i < MIN(row->n_used, CSV_COLUMNS_MAX); i++) {
        const char *field = row->fields[i];
        count += strpbrk(field, "0123456789") && !field[strspn(field, "0123456789+-.,:/eET " UNICODE_MINUS)];
    }
    return count;
}

static bool row_is_units(const Row *row) {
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

static bool is_blank(const char *line) {
    return !line[strspn(line, SEPARATORS "\"")];
}

/* The separator with which `line` has at least `n_numbers` and the line above holds names for them, or 0. */
static char find_separator(Csv *csv, const char *line, unsigned n_numbers) {
    unsigned most = n_numbers - 1;
    char best = 0;

    for (const char *separator = SEPARATORS; *separator; separator++) {
        row_split(&csv->row, line, *separator);
        row_split(&csv->header, csv->above[0], *separator);
        unsigned count = row_count_numbers(&csv->row);
        if (count > most && csv->header.n_used >= 2 && csv->header.n_fields >= count &&
            row_count_numbers(&csv->header) == 0 && (*separator != ' ' || !strpbrk(line, "\t;|:"))) {
            most = count;
            best = *separator;
        }
    }
    return best;
}

static int name_columns(Csv *csv, Error *error) {
    row_split(&csv->units, csv->above[0], csv->separator);
    row_split(&csv->header, csv->above[1], csv->separator);
    if (!row_is_units(&csv->units) || csv->header.n_used < csv->units.n_used) {
        row_split(&csv->header, csv->above[0], csv->separator);
        csv->units.n_used = 0;
    }
    if (csv->header.n_used > CSV_COLUMNS_MAX)
        return csv_refuse(csv, error, "the table has more than %u columns", CSV_COLUMNS_MAX);

    csv->n_columns = csv->header.n_used;
    for (unsigned i = 0; i < csv->n_columns; i++)
        if (i < csv->units.n_used && *csv->units.fields[i])
            snprintf(csv->names[i], COLUMN_NAME_SIZE, "%s (%s)", csv->header.fields[i], csv->units.fields[i]);
        else
            snprintf(csv->names[i], COLUMN_NAME_SIZE, "%s", csv->header.fields[i]);
    return 0;
}

static int find_header(Csv *csv, Error *error) {
    unsigned near_miss = 0; /* the last line that would be the first row, had it one number more */
    char *line;
    int r;

    while ((r = text_reader_next(csv->reader, &line, error)) > 0 &&
           text_reader_line_number(csv->reader) <= CSV_PREAMBLE_LINES_MAX) {
        if (is_blank(line))
            continue;
        csv->separator = find_separator(csv, line, 2);
        if (csv->separator) {
            row_split(&csv->row, line, csv->separator);
            csv->row_waiting = true;
            return name_columns(csv, error);
        }
        if (find_separator(csv, line, 1))
            near_miss = text_reader_line_number(csv->reader);
        /* A header may be written as a comment, but a comment below a header does not replace it. */
        if (line[0] == '#' && !strpbrk(line, ",;\t|"))
            continue;
        memcpy(csv->above[1], csv->above[0], strlen(csv->above[0]) + 1);
        snprintf(csv->above[0], sizeof csv->above[0], "%s", line + (line[0] == '#'));
    }
    if (r < 0)
        return r;
    if (near_miss > 0)
        return error_set(error, -EINVAL,
                         "%s:%u: the first row below the column names needs two plain numbers",
                         text_reader_name(csv->reader), near_miss);
    return error_set(error, -EINVAL,
                     "%s: no line of column names with rows of numbers below it in the first %u lines",
                     text_reader_name(csv->reader), CSV_PREAMBLE_LINES_MAX);
}

int csv_open(Csv **ret, const char *path, Error *error) {
    CLEANUP(csv_freep) Csv *csv = calloc(1, sizeof *csv);
    if (!csv)
        return error_set(error, -ENOMEM, "%s: out of memory", path);

    TextLimits limits = {.line_bytes = CSV_LINE_BYTES_MAX, .file_bytes = CSV_FILE_BYTES_MAX};
    int r = text_reader_open(&csv->reader, path, limits, error);
    if (r < 0)
        return r;
    r = find_header(csv, error);
    if (r < 0)
        return r;

    *ret = TAKE(csv);
    return 0;
}

void csv_free(Csv *csv) {
    if (!csv)
        return;
    text_reader_freep(&csv->reader);
    free(csv);
}

unsigned csv_n_columns(const Csv *csv) {
    return csv->n_columns;
}

const char *csv_column_name(const Csv *csv, unsigned column) {
    return csv->names[column];
}

int csv_find_column(const Csv *csv, const char *name) {
    for (unsigned i = 0; i < csv->n_columns; i++)
        if (strcasecmp(csv->names[i], name) == 0)
            return (int)i;
    return -ENOENT;
}

static bool repeats(const Row *row, const Row *earlier) {
    if (row->n_used != earlier->n_used)
        return false;
    for (unsigned i = 0; i < row->n_used; i++)
        if (strcmp(row->fields[i], earlier->fields[i]) != 0)
            return false;
    return true;
}

int csv_next(Csv *csv, Error *error) {
    while (!csv->row_waiting) {
        char *line;
        int r = text_reader_next(csv->reader, &line, error);
        if (r <= 0)
            return r;
        if (line[0] == '#' || is_blank(line))
            continue;
        row_split(&csv->row, line, csv->separator);
        csv->row_waiting = !repeats(&csv->row, &csv->header) && !repeats(&csv->row, &csv->units);
    }
    csv->row_waiting = false;

    if (csv->row.n_used > csv->n_columns)
        return csv_refuse(csv, error, "the row has %u fields, but the header names %u", csv->row.n_used,
                          csv->n_columns);
    return 1;
}

const char *csv_text(const Csv *csv, unsigned column) {
    return column < csv->row.n_used ? csv->row.fields[column] : "";
}

static bool means_unknown(const char *text) {
    static const char *const words[] = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"};

    for (size_t i = 0; i < ELEMENTSOF(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return false;
}

/* Whether the mark at text[at] could part groups of thousands. */
static bool parts_groups(const char *text, size_t at) {
    size_t start = strspn(text, "+-");
    return at > start && text[start] != '0' && strspn(text + at + 1, "0123456789") == GROUP_DIGITS;
}

/* The first number with a mark decides for the file, so "1,234" cannot mean two things in one table. */
static void learn_decimal_mark(Csv *csv, const char *text) {
    for (size_t i = strlen(text); i-- > 0 && !csv->decimal_mark;)
        if (text[i] == '.' || (text[i] == ',' && (csv->separator != ',' || !parts_groups(text, i))))
            csv->decimal_mark = text[i];
}

static bool parse_number(Csv *csv, const char *text, double *ret) {
    char plain[NUMBER_SIZE];
    size_t length = 0;
    bool after_decimal_mark = false;

    if (strncmp(text, UNICODE_MINUS, strlen(UNICODE_MINUS)) == 0) {
        text += strlen(UNICODE_MINUS);
        plain[length++] = '-';
    }
    if (strlen(text) + 2 > sizeof plain)
        return false;
    learn_decimal_mark(csv, text);

    for (size_t i = 0; text[i]; i++)
        if (text[i] == csv->decimal_mark) {
            plain[length++] = '.';
            after_decimal_mark = true;
        } else if (isdigit((unsigned char)text[i]) || strchr("+-eE", text[i])) {
            plain[length++] = text[i];
        } else if (!strchr(".,' ", text[i]) || after_decimal_mark || !parts_groups(text, i)) {
            return false;
        }
    plain[length] = '\0';

    char *end;
    *ret = strtod(plain, &end);
    return end != plain && !*end && isfinite(*ret);
}

int csv_number(Csv *csv, unsigned column, double *ret, Error *error) {
    const char *text = csv_text(csv, column);

    if (parse_number(csv, text, ret))
        return 0;
    *ret = NAN;
    if (means_unknown(text))
        return 0;
    if (csv->decimal_mark && strchr(text, csv->decimal_mark == '.' ? ',' : '.'))
        return csv_refuse(csv, error,
                          "%s is \"%.40s\", but the numbers before it have '%c' as their decimal mark",
                          csv->names[column], text, csv->decimal_mark);
    return csv_refuse(csv, error, "%s is \"%.40s\", which is not a number", csv->names[column], text);
}

int csv_refuse(const Csv *csv, Error *error, const char *format, ...) {
    Error cause;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    error_set(error, -EINVAL, "%s:%u: %s", text_reader_name(csv->reader),
              text_reader_line_number(csv->reader), cause.text);
    return -EINVAL;
}
