#include "pack/merge.h"

#include <string.h>

/* A long chain reads its dies in rotation. */
#define DIE_AGE_MAX_US (30 * US_PER_S)

/* Sound cells are this far apart. */
#define MIRRORED_LEAST_V 0.15

#define EXTREME_UNKNOWN ((Extreme){.reading = READING_UNKNOWN})

static void keep_highest(Extreme *extreme, Reading reading, unsigned index) {
    if (!(reading.value <= extreme->reading.value))
        *extreme = (Extreme){reading, index};
}

static void keep_lowest(Extreme *extreme, Reading reading, unsigned index) {
    if (!(reading.value >= extreme->reading.value))
        *extreme = (Extreme){reading, index};
}

static int64_t known_since_us(Reading reading) {
    return isnan(reading.value) ? TIME_LONG_AGO : reading.time_us;
}

/* An open wire floats, so the cells on both its sides read anything, on every monitor that shares it. */
static void find_doubted_cells(Merge *merge, const Config *config, const Sources *sources) {
    const FaultRule *rule = &config->faults[FAULT_OPEN_WIRE];
    int n_cells = (int)merge->view.n_cells;

    memset(merge->doubted, 0, merge->view.n_cells);
    /* Cells may go unwatched only if that opens the pack. */
    if (rule->blocks != DIRECTION_BOTH ||
        seconds_from_us(rule->delay_us) > config->faults[FAULT_STALE_VALUE].trip)
        return;

    for (unsigned s = 0; s < sources->count; s++) {
        const Measurements *raw = sources->items[s].raw;
        for (size_t a = 0; a < raw->n_alarms; a++) {
            const Alarm *alarm = &raw->alarms[a];
            if (alarm->kind != ALARM_OPEN_WIRE || alarm->index == ALARM_NO_INDEX)
                continue;
            for (int i = MAX(alarm->index - 1, 0); i <= alarm->index + 1 && i < n_cells; i++)
                merge->doubted[i] = true;
        }
    }
}

static double merge_cell(Merge *merge, const Sources *sources, unsigned cell) {
    View *view = &merge->view;
    int64_t newest_us = TIME_LONG_AGO;
    double best_v = NAN;

    for (unsigned s = 0; s < sources->count; s++) {
        const Measurements *raw = sources->items[s].raw;
        if (raw->n_cells == 0)
            continue;

        Reading reading = raw->cell_v[cell];
        int64_t time_us = known_since_us(reading);
        newest_us = MAX(newest_us, time_us);
        merge->monitor_time_us[s] = MIN(merge->monitor_time_us[s], time_us);
        if (time_us < merge->fast_since_us)
            continue;

        keep_lowest(&view->cell_min_v, reading, cell);
        keep_highest(&view->cell_max_v, reading, cell);
        if (isnan(best_v))
            best_v = reading.value;
        else
            keep_highest(&merge->cell_difference_v, (Reading){fabs(reading.value - best_v), time_us}, cell);
    }
    merge->cells_time_us = MIN(merge->cells_time_us, newest_us);
    return best_v;
}

static void merge_cells(Merge *merge, const Sources *sources) {
    View *view = &merge->view;

    view->cell_min_v = view->cell_max_v = merge->cell_difference_v = EXTREME_UNKNOWN;
    merge->cells_time_us = view->now_us;
    merge->cell_sum_v = 0;
    for (unsigned i = 0; i < view->n_cells; i++) {
        view->cell_v[i] = merge->doubted[i] ? NAN : merge_cell(merge, sources, i);
        merge->cell_sum_v += view->cell_v[i];
    }
    view->cells_whole = !isnan(merge->cell_sum_v);
}

static bool sensor_is_broken(const Measurements *raw, unsigned sensor) {
    for (size_t a = 0; a < raw->n_alarms; a++) {
        const Alarm *alarm = &raw->alarms[a];
        if ((alarm->kind == ALARM_SENSOR_OPEN || alarm->kind == ALARM_SENSOR_SHORT) &&
            alarm->index == (int)sensor)
            return true;
    }
    return false;
}

static void merge_sensors(Merge *merge, const Sources *sources) {
    View *view = &merge->view;
    unsigned n_fresh = 0, n_broken = 0;
    double sum_c = 0;

    view->sensor_min_c = view->sensor_max_c = EXTREME_UNKNOWN;
    merge->sensors_time_us = view->now_us;
    for (unsigned s = 0; s < sources->count; s++) {
        const Measurements *raw = sources->items[s].raw;
        for (unsigned i = 0; i < raw->n_sensors; i++) {
            unsigned sensor = (unsigned)raw->first_sensor + i;
            Reading reading = raw->sensor_c[i];

            view->sensor_c[sensor] = NAN;
            if (sensor_is_broken(raw, i)) {
                n_broken++;
                continue;
            }
            merge->sensors_time_us = MIN(merge->sensors_time_us, known_since_us(reading));
            if (!reading_is_fresh(reading, merge->slow_since_us))
                continue;

            view->sensor_c[sensor] = reading.value;
            keep_lowest(&view->sensor_min_c, reading, sensor);
            keep_highest(&view->sensor_max_c, reading, sensor);
            sum_c += reading.value;
            n_fresh++;
        }
    }
    merge->sensors_whole = n_fresh + n_broken == view->n_sensors;
    if (n_broken == view->n_sensors)
        merge->sensors_time_us = TIME_LONG_AGO;
    view->temperature_c = n_fresh > 0 ? sum_c / n_fresh : NAN;
}

static void note_current(Merge *merge, Reading reading) {
    if (!reading_is_fresh(reading, merge->fast_since_us))
        return;
    if (!(reading.value <= merge->charge_a.value))
        merge->charge_a = reading;
    if (!(-reading.value <= merge->discharge_a.value))
        merge->discharge_a = (Reading){-reading.value, reading.time_us};
}

static void merge_current(Merge *merge, const Sources *sources) {
    View *view = &merge->view;
    bool settled = false;

    view->current_a = merge->charge_a = merge->discharge_a = merge->mean_current_a = READING_UNKNOWN;
    merge->current_time_us = TIME_LONG_AGO;
    for (unsigned s = 0; s < sources->count; s++) {
        const Source *source = &sources->items[s];
        if (!(source->abilities & MONITOR_CURRENT))
            continue;

        int64_t time_us = known_since_us(source->current_a);
        merge->monitor_time_us[s] = MIN(merge->monitor_time_us[s], time_us);
        merge->current_time_us = MAX(merge->current_time_us, time_us);
        note_current(merge, source->current_a);
        note_current(merge, source->raw->second_current_a);

        Reading mean_a = source->raw->mean_current_a;
        if (isnan(merge->mean_current_a.value) && reading_is_fresh(mean_a, merge->fast_since_us))
            merge->mean_current_a = (Reading){source_correct_current(source, mean_a.value), mean_a.time_us};

        /* A sensor at the end of its range gives way to one that reads further. */
        if (settled || time_us < merge->fast_since_us)
            continue;
        if (!(fabs(source->current_a.value) < fabs(view->current_a.value)))
            view->current_a = source->current_a;
        settled = !source->saturated;
    }
    merge->current_saturated = !settled && !isnan(view->current_a.value);
}

static void merge_voltage(Merge *merge, Reading *best, Reading reading) {
    merge->voltages_time_us = MIN(merge->voltages_time_us, known_since_us(reading));
    if (isnan(best->value) && reading_is_fresh(reading, merge->slow_since_us))
        *best = reading;
}

static void merge_slow_values(Merge *merge, const Sources *sources) {
    View *view = &merge->view;

    view->pack_v = view->load_v = READING_UNKNOWN;
    merge->die_c = EXTREME_UNKNOWN;
    merge->voltages_time_us = view->now_us;
    for (unsigned s = 0; s < sources->count; s++) {
        const Source *source = &sources->items[s];

        if (source->abilities & MONITOR_PACK_VOLTAGE)
            merge_voltage(merge, &view->pack_v, source->pack_v);
        if (source->abilities & MONITOR_LOAD_VOLTAGE)
            merge_voltage(merge, &view->load_v, source->raw->load_v);
        if (merge->monitor_time_us[s] >= merge->fast_since_us &&
            reading_is_fresh(source->raw->die_c, view->now_us - DIE_AGE_MAX_US))
            keep_highest(&merge->die_c, source->raw->die_c, s);
    }
    if (isnan(view->pack_v.value) && view->cells_whole)
        view->pack_v = (Reading){merge->cell_sum_v, merge->cells_time_us};
}

/* For a pack without counters: each sample stands for the time since the one before. */
static Flow sampled_flow(const Merge *merge, Reading before_a) {
    const View *view = &merge->view;

    if (isnan(before_a.value) || !reading_is_fresh(view->current_a, before_a.time_us + 1))
        return (Flow){0};

    double charge_as =
        merge_steady_current_a(merge) * seconds_from_us(view->current_a.time_us - before_a.time_us);
    double energy_j = charge_as * view->pack_v.value;
    return (Flow){fmax(charge_as, 0), fmax(-charge_as, 0), fmax(energy_j, 0), fmax(-energy_j, 0)};
}

static void merge_flow(Merge *merge, Sources *sources, Reading before_a) {
    View *view = &merge->view;
    Source *counter = NULL;

    for (unsigned s = 0; s < sources->count && !counter; s++)
        if (sources->items[s].abilities & MONITOR_CHARGE_COUNT)
            counter = &sources->items[s];

    Flow flow = counter ? source_take_flow(counter) : sampled_flow(merge, before_a);
    view->charge_in_as = flow.charge_in_as;
    view->charge_out_as = flow.charge_out_as;
    view->energy_in_j = flow.energy_in_j;
    view->energy_out_j = flow.energy_out_j;
}

void merge_init(Merge *merge, const Config *config) {
    Sources none = {0};

    *merge = (Merge){.view = {.n_cells = config->pack.n_cells, .n_sensors = config->n_sensors}};
    for (unsigned i = 0; i < config->n_sensors; i++)
        merge->view.sensor_c[i] = NAN;
    merge_update(merge, config, &none, TIME_LONG_AGO);
}

void merge_update(Merge *merge, const Config *config, Sources *sources, int64_t now_us) {
    View *view = &merge->view;
    Reading before_a = view->current_a;

    merge->earlier_current_a = merge_steady_current_a(merge);
    view->elapsed_s = view->now_us == TIME_LONG_AGO ? 0 : seconds_from_us(now_us - view->now_us);
    view->now_us = now_us;
    merge->fast_since_us = now_us - us_from_seconds(config->faults[FAULT_MONITOR_LOST].trip);
    merge->slow_since_us = now_us - us_from_seconds(config->faults[FAULT_STALE_VALUE].trip);
    for (unsigned s = 0; s < sources->count; s++) {
        source_refresh(&sources->items[s]);
        merge->monitor_time_us[s] = now_us;
    }

    find_doubted_cells(merge, config, sources);
    merge_cells(merge, sources);
    merge_sensors(merge, sources);
    merge_current(merge, sources);
    merge_slow_values(merge, sources);
    merge_flow(merge, sources, before_a);
}

bool merge_neighbour_makes_up(const Merge *merge, unsigned cell) {
    const View *view = &merge->view;
    double mean_v = merge->cell_sum_v / view->n_cells, off_v = view->cell_v[cell] - mean_v;

    return fabs(off_v) > MIRRORED_LEAST_V &&
           ((cell > 0 && (mean_v - view->cell_v[cell - 1]) / off_v > 0.5) ||
            (cell + 1 < view->n_cells && (mean_v - view->cell_v[cell + 1]) / off_v > 0.5));
}
