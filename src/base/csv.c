#include "base/csv.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

#include "base/csv-row.h"
#include "base/text-reader.h"

#define SEPARATORS "\t;|, " /* on a tie the first wins: a comma may be a decimal mark */
#define RULE_MARKS "*-=_`"
#define RULE_LENGTH_MIN 3U
#define NUMBER_SIZE 64U
#define COLUMN_NAME_SIZE 128U
#define CONTROL_CHARACTERS_MAX 200U /* some testers pad a title with whatever their memory held */
#define HEADER_LINES 3U
#define GROUP_DIGITS 3U

struct Csv {
    TextReader *reader;
    const char *line; /* the last that was read */
    char separator;
    char decimal_mark; /* 0 until a number shows it */
    unsigned n_columns;
    char names[CSV_COLUMNS_MAX][COLUMN_NAME_SIZE];
    bool has_devices;
    bool layered;
    CsvRow row;
    bool row_waiting; /* the first, which was read to find the header */

    char above[HEADER_LINES][CSV_LINE_BYTES_MAX + 1]; /* the lines before the first row, nearest first */
    CsvRow header;
    CsvRow units;
    CsvRow upper; /* the line above the header */
};

static bool is_blank(const char *line) {
    return !line[strspn(line, SEPARATORS "\"")];
}

/* "-----" or "***,***,***". A lone dash is a missing value. */
static bool is_rule(const char *line) {
    return !line[strspn(line, SEPARATORS "\"" RULE_MARKS)] && !is_blank(line) &&
           strspn(line + strcspn(line, RULE_MARKS), RULE_MARKS) >= RULE_LENGTH_MIN;
}

static int read_line(Csv *csv, Error *error) {
    char *line;

    int r = text_reader_next(csv->reader, &line, error);
    csv->line = r > 0 ? csv_row_unwrap(line) : "";
    return r;
}

/* Whether the header is the innermost of several, each set in by one field more than the one above it. An
 * unnamed first column below a title looks the same, but its rows are as wide as its header. */
static bool is_layered(Csv *csv, char separator) {
    csv_row_split(&csv->upper, csv->above[1], separator);
    return csv->header.indent == csv->upper.indent + 1 && csv->upper.n_used >= csv->upper.indent + 2 &&
           csv_row_count_numbers(&csv->upper) == 0 && !csv_row_is_units(&csv->header) &&
           (csv->header.indent > 1 || csv->row.n_fields != csv->header.n_fields);
}

/* The separator with which the line has at least `n_numbers` and the one above holds names for them, or 0. */
static char find_separator(Csv *csv, unsigned n_numbers) {
    unsigned most = n_numbers - 1;
    char best = 0;

    for (const char *separator = SEPARATORS; *separator; separator++) {
        csv_row_split(&csv->row, csv->line, *separator);
        csv_row_split(&csv->header, csv->above[0], *separator);
        unsigned count = csv_row_count_numbers(&csv->row);
        if (count > most && csv->header.n_used >= 2 && csv_row_count_numbers(&csv->header) == 0 &&
            (*separator != ' ' || !strpbrk(csv->line, "\t;|:")) &&
            (csv->header.n_fields >= MIN(count, csv->row.n_used) || is_layered(csv, *separator))) {
            most = count;
            best = *separator;
        }
    }
    return best;
}

/* "Battery Monitor [512]" */
static bool is_device(const char *text) {
    const char *number = strrchr(text, '[');
    return number && isdigit((unsigned char)number[1]) && text[strlen(text) - 1] == ']';
}

static void join_names(Csv *csv) {
    const char *device = "";

    csv_row_split(&csv->upper, csv->units.n_used > 0 ? csv->above[2] : "", csv->separator);
    for (unsigned i = 0; i < csv->n_columns; i++) {
        if (i < csv->upper.n_used && is_device(csv->upper.fields[i]))
            device = csv->upper.fields[i];
        snprintf(csv->names[i], COLUMN_NAME_SIZE, "%s%s%s", device, *device ? " " : "",
                 csv->header.fields[i]);
        if (i < csv->units.n_used && *csv->units.fields[i])
            text_append(csv->names[i], COLUMN_NAME_SIZE, " (%s)", csv->units.fields[i]);
    }
    csv->has_devices = *device;
}

static int name_columns(Csv *csv, Error *error) {
    csv_row_split(&csv->row, csv->line, csv->separator);
    csv_row_split(&csv->units, csv->above[0], csv->separator);
    csv_row_split(&csv->header, csv->above[1], csv->separator);
    if (!csv_row_is_units(&csv->units) || csv->header.n_used < csv->units.n_used) {
        csv_row_split(&csv->header, csv->above[0], csv->separator);
        csv->units.n_used = 0;
    }
    if (csv->header.n_used > CSV_COLUMNS_MAX)
        return csv_refuse(csv, error, "the table has more than %u columns", CSV_COLUMNS_MAX);

    csv->layered = csv->units.n_used == 0 && is_layered(csv, csv->separator);
    csv->row_waiting = !csv->layered || csv->row.indent == csv->header.indent;
    csv->n_columns = csv->header.n_used;
    csv->decimal_mark = 0;
    join_names(csv);
    return 0;
}

static void remember_line(Csv *csv) {
    const char *line = csv->line;

    /* A header may be written as a comment, but a comment below a header does not replace it. */
    if (is_blank(line) || is_rule(line) || (line[0] == '#' && !strpbrk(line, ",;\t|")))
        return;
    for (unsigned i = HEADER_LINES - 1; i > 0; i--)
        memcpy(csv->above[i], csv->above[i - 1], strlen(csv->above[i - 1]) + 1);
    snprintf(csv->above[0], sizeof csv->above[0], "%s", line + (line[0] == '#'));
}

int csv_next_table(Csv *csv, Error *error) {
    unsigned near_miss = 0; /* the last line that would be the first row, had it one number more */
    int r;

    for (remember_line(csv);
         (r = read_line(csv, error)) > 0 && csv_line_number(csv) <= CSV_PREAMBLE_LINES_MAX;
         remember_line(csv)) {
        csv->separator = find_separator(csv, 2);
        if (csv->separator)
            return name_columns(csv, error);
        if (find_separator(csv, 1))
            near_miss = csv_line_number(csv);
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

    TextLimits limits = {.line_bytes = CSV_LINE_BYTES_MAX,
                         .file_bytes = CSV_FILE_BYTES_MAX,
                         .n_controls = CONTROL_CHARACTERS_MAX};
    int r = text_reader_open(&csv->reader, path, limits, error);
    if (r < 0)
        return r;
    csv->line = "";
    r = csv_next_table(csv, error);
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

bool csv_has_devices(const Csv *csv) {
    return csv->has_devices;
}

unsigned csv_line_number(const Csv *csv) {
    return text_reader_line_number(csv->reader);
}

int csv_find_column(const Csv *csv, const char *name) {
    for (unsigned i = 0; i < csv->n_columns; i++)
        if (strcasecmp(csv->names[i], name) == 0)
            return (int)i;
    return -ENOENT;
}

static bool is_header(const Csv *csv) {
    return csv_row_repeats(&csv->row, &csv->header) || csv_row_repeats(&csv->row, &csv->units);
}

int csv_next(Csv *csv, Error *error) {
    bool in_titles = false; /* from a rule, or a line like "[Summary]", until the table goes on */

    while (!csv->row_waiting) {
        int r = read_line(csv, error);
        if (r <= 0)
            return r;
        if (csv->line[0] == '#' || is_blank(csv->line))
            continue;
        csv_row_split(&csv->row, csv->line, csv->separator);
        if ((csv->row.n_used == 1 && csv->line[0] == '[') || is_rule(csv->line))
            in_titles = true;
        else if (in_titles && !is_header(csv))
            in_titles = csv->row.n_fields < csv->n_columns || csv_row_count_numbers(&csv->row) < 2 ||
                        !isdigit((unsigned char)csv->row.fields[0][0]);
        csv->row_waiting =
            !in_titles && !is_header(csv) && (!csv->layered || csv->row.indent == csv->header.indent);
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

    size_t n_figures = strspn(text, "+-0123456789.,");
    bool has_unit = n_figures > 0 && isalpha((unsigned char)text[n_figures + strspn(text + n_figures, " ")]);
    return csv_refuse(csv, error, "%s is \"%.40s\", which is not a number%s", csv->names[column], text,
                      has_unit ? "; a unit belongs in the column's name, so export unformatted data" : "");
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
