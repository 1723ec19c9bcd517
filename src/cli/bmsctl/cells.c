/* Every cell as a bar. The scale spans the cells' own range, so that a difference shows, but never so little
 * that noise looks like one. */

#include <math.h>

#include "cli/bmsctl/ctl.h"
#include "cli/bmsctl/terminal.h"

#define SPAN_MIN_V 0.05
#define BAR_WIDTH 24U
#define ROWS_MAX 32U /* more cells than this go in columns, on a terminal */
#define GRID_BAR_WIDTH 5U
#define GRID_CELL_WIDTH 20U
#define SENSOR_WIDTH 13U

typedef struct Cells {
    unsigned count;
    double voltages_v[CELLS_MAX];
    double socs_percent[CELLS_MAX];
    double resistances_ohm[CELLS_MAX];
    double balancing[CELLS_MAX];
    unsigned lowest; /* `count` if no voltage is known */
    unsigned highest;
    double floor_v; /* of the bars */
    double span_v;
} Cells;

static unsigned read_array(const cJSON *document, const char *key, double values[CELLS_MAX]) {
    unsigned count = 0;
    const cJSON *item;
    cJSON_ArrayForEach (item, member(document, key))
        if (count < CELLS_MAX)
            values[count++] = cJSON_IsBool(item) ? cJSON_IsTrue(item) : cJSON_GetNumberValue(item);
    return count;
}

static void read_cells(const cJSON *document, Cells *cells) {
    const double *voltages_v = cells->voltages_v;

    cells->count = read_array(document, "voltages_v", cells->voltages_v);
    read_array(document, "socs_percent", cells->socs_percent);
    read_array(document, "resistances_ohm", cells->resistances_ohm);
    read_array(document, "balancing", cells->balancing);

    double lowest_v = INFINITY, highest_v = -INFINITY;
    cells->lowest = cells->highest = cells->count;
    for (unsigned i = 0; i < cells->count; i++) {
        if (voltages_v[i] < lowest_v)
            lowest_v = voltages_v[cells->lowest = i];
        if (voltages_v[i] >= highest_v)
            highest_v = voltages_v[cells->highest = i];
    }
    cells->span_v = fmax(1.25 * (highest_v - lowest_v), SPAN_MIN_V);
    cells->floor_v = (lowest_v + highest_v - cells->span_v) / 2;
}

static void print_cell_bar(FILE *out, const Cells *cells, unsigned i, unsigned width) {
    fputs(colour(i == cells->lowest ? COLOUR_COLD : i == cells->highest ? COLOUR_WARNING : COLOUR_GOOD), out);
    print_bar(out, (cells->voltages_v[i] - cells->floor_v) / cells->span_v, width);
    fputs(colour(COLOUR_PLAIN), out);
}

static void print_rows(FILE *out, const Cells *cells) {
    fprintf(out, "CELL  VOLTAGE  %*s  CHARGE  RESISTANCE\n", (int)BAR_WIDTH, "");
    for (unsigned i = 0; i < cells->count; i++) {
        fprintf(out, "%4u  %7s  ", i + 1, say_number(cells->voltages_v[i], 3, "V").text);
        print_cell_bar(out, cells, i, BAR_WIDTH);
        fprintf(out, " %7s  %10s%s%s\n", say_number(cells->socs_percent[i], 1, "%").text,
                say_number(1e3 * cells->resistances_ohm[i], 2, "mOhm").text,
                i == cells->lowest    ? "  lowest"
                : i == cells->highest ? "  highest"
                                      : "",
                cells->balancing[i] > 0 ? "  balancing" : "");
    }
}

static void print_grid(FILE *out, const Cells *cells, unsigned width) {
    unsigned columns = MAX(width / GRID_CELL_WIDTH, 1), rows = (cells->count + columns - 1) / columns;

    for (unsigned row = 0; row < rows; row++) {
        for (unsigned i = row; i < cells->count; i += rows) {
            fprintf(out, "%s%3u %5s ", i == row ? "" : "   ", i + 1,
                    isfinite(cells->voltages_v[i]) ? say_number(cells->voltages_v[i], 3, "").text : "?");
            print_cell_bar(out, cells, i, GRID_BAR_WIDTH);
            fprintf(out, "%c%c",
                    i == cells->lowest    ? 'L'
                    : i == cells->highest ? 'H'
                                          : ' ',
                    cells->balancing[i] > 0 ? 'b' : ' ');
        }
        fputc('\n', out);
    }
    fputs("In volts. L lowest, H highest, b balancing.\n", out);
}

static void print_temperatures(FILE *out, const cJSON *document, unsigned width) {
    double values_c[CELLS_MAX];
    unsigned count = read_array(document, "temperatures_c", values_c);
    unsigned columns = MAX((width > 0 ? width : 80) / SENSOR_WIDTH, 1);

    if (count > 0)
        fprintf(out, "\nSensors, in %s:\n", glyph("°C", "C"));
    for (unsigned i = 0; i < count; i++)
        fprintf(out, "%4u: %5s%s", i + 1, isfinite(values_c[i]) ? say_number(values_c[i], 1, "").text : "?",
                (i + 1) % columns == 0 || i + 1 == count ? "\n" : "  ");
}

int show_cells(Ctl *ctl, FILE *out) {
    JSON *document = NULL;
    int r = ctl_fetch(ctl, "cells", &document);
    if (r < 0 || ctl->json)
        return r < 0 ? r : ctl_print_json(ctl, document);

    Cells cells = {.count = 0};
    read_cells(document, &cells);
    unsigned width = terminal_width();
    if (width > 0 && cells.count > ROWS_MAX)
        print_grid(out, &cells, width);
    else
        print_rows(out, &cells);

    if (cells.lowest < cells.count)
        fprintf(out, "Cells %u and %u are %.0f mV apart. The bars run from %.3f V to %.3f V.\n",
                cells.lowest + 1, cells.highest + 1,
                1e3 * (cells.voltages_v[cells.highest] - cells.voltages_v[cells.lowest]), cells.floor_v,
                cells.floor_v + cells.span_v);
    print_temperatures(out, document, width);
    return 0;
}

int command_cells(Ctl *ctl) {
    return show_cells(ctl, stdout);
}
