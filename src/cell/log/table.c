#include "cell/log/table.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "cell/log/label.h"

#define AUX_PLAUSIBLE_C 200.0

int table_open(Table *table, Csv *csv, const LogOptions *options, const Voice *voice, Error *error) {
    *table = (Table){.csv = csv, .state = -1};
    for (unsigned i = 0; i < csv_n_columns(csv); i++)
        table->names[i] = csv_column_name(csv, i);
    /* Victron's portal heads its first column with the site's time zone. */
    if (csv_has_devices(csv))
        table->names[0] = "timestamp";
    return columns_find(&table->columns, table->names, csv_n_columns(csv), options, voice, error);
}

/* Maccor gives each auxiliary input a second column that holds its unit. Inputs with no probe read -2500. */
static void find_auxiliary_probes(Table *table) {
    Column *probe = table->columns.probes;

    for (unsigned i = 0; i + 1 < csv_n_columns(table->csv) && probe < table->columns.probes + RECORD_PROBES;
         i++) {
        const KnownUnit *unit = label_find_unit(csv_text(table->csv, i + 1));
        if (strcasecmp(table->names[i + 1], "Units") == 0 && unit && unit->role == ROLE_TEMPERATURE &&
            fabs(strtod(csv_text(table->csv, i), NULL) * unit->factor + unit->shift) < AUX_PLAUSIBLE_C)
            *probe++ = (Column){(int)i, table->names[i], true, unit->factor, unit->shift};
    }
}

/* What only a row can tell. */
static void meet_row(Table *table) {
    table->met_row = true;
    for (unsigned i = 0; i < csv_n_columns(table->csv) && table->state < 0; i++)
        if (isalpha((unsigned char)csv_text(table->csv, i)[0]) && columns_names_state(table->names[i]))
            table->state = (int)i;
    if (table->columns.probes[0].index < 0)
        find_auxiliary_probes(table);
}

/* "D", "CC DChg", "CC_DChg", "D_CC", "discharge CC" and their counterparts. */
static signed char read_state(const char *text) {
    bool letter = text[0] && (!text[1] || strchr("_-", text[1]));

    if (strcasestr(text, "dch") || strcasestr(text, "disch") ||
        (letter && toupper((unsigned char)*text) == 'D'))
        return -1;
    if (strcasestr(text, "chg") || strcasestr(text, "charg") ||
        (letter && toupper((unsigned char)*text) == 'C'))
        return 1;
    return 0;
}

static int read_number(Table *table, const Column *column, double *ret, Error *error) {
    if (column->index < 0)
        return 0;

    int r = csv_number(table->csv, (unsigned)column->index, ret, error);
    *ret = *ret * column->factor + column->shift;
    return r;
}

static int read_time(Table *table, Record *record, Error *error) {
    const Columns *columns = &table->columns;
    const char *text = csv_text(table->csv, (unsigned)columns->time.index);
    bool is_clock = strchr(text, ':');

    if (is_clock && stamp_parse(text, columns->date_orders, &record->stamp))
        return 0;
    if (is_clock && !stamp_parse_duration(text, &record->time_s))
        return csv_refuse(
            table->csv, error,
            "%s is \"%.40s\", which is not a time such as 1:02:03 or a clear date; name the order of "
            "a date with --unit time=ymd, dmy or mdy, or choose with --column time=NAME",
            columns->time.name, text);
    table->time_is_number |= !is_clock && *text;
    int r = is_clock ? 0 : read_number(table, &columns->time, &record->time_s, error);
    if (r < 0 || columns->clock < 0 ||
        !stamp_parse(csv_text(table->csv, (unsigned)columns->clock), columns->date_orders, &record->stamp) ||
        record->stamp.has_clock)
        return r;

    /* The date and the time of day have a column each. */
    if (is_clock && strcasecmp(columns->time.name, "time") == 0) {
        record->stamp.clock_s = record->time_s;
        record->time_s = NAN;
    } else {
        record->stamp.orders = 0;
    }
    return 0;
}

static int read_row(Table *table, Record *record, Error *error) {
    const Columns *columns = &table->columns;

    *record = record_unknown(csv_line_number(table->csv));
    if (table->state >= 0)
        record->state = read_state(csv_text(table->csv, (unsigned)table->state));
    if (columns->step >= 0) {
        const char *step = csv_text(table->csv, (unsigned)columns->step);
        record->starts_step = strncmp(step, table->step, sizeof table->step - 1) != 0;
        snprintf(table->step, sizeof table->step, "%s", step);
    }
    /* A spare probe's column may hold anything. */
    for (unsigned i = 1; i < RECORD_PROBES; i++)
        read_number(table, &columns->probes[i], &record->probes_c[i], NULL);

    int r = read_time(table, record, error);
    if (r >= 0)
        r = read_number(table, &columns->current, &record->current_a, error);
    if (r >= 0)
        r = read_number(table, &columns->voltage, &record->voltage_v, error);
    if (r >= 0)
        r = read_number(table, &columns->probes[0], &record->probes_c[0], error);
    return r < 0 ? r : read_number(table, &columns->soc, &record->soc, error);
}

int table_next(Table *table, Record *record, Error *error) {
    int r;

    while ((r = csv_next(table->csv, error)) > 0) {
        if (!table->met_row)
            meet_row(table);
        r = read_row(table, record, error);
        /* In a log of several devices, some rows are only another's. */
        if (r < 0 || !csv_has_devices(table->csv) || !isnan(record->current_a) || !isnan(record->voltage_v))
            return r < 0 ? r : 1;
    }
    return r;
}
