/* What every driver shares: its storage, its list of alarms and the output of its operations. */

#include <bmsd/monitor.h>

#include <errno.h>
#include <stdarg.h>

static Reading *readings_new(size_t count) {
    Reading *readings = calloc(count + 1, sizeof(*readings));

    for (size_t i = 0; readings && i < count; i++)
        readings[i] = READING_UNKNOWN;
    return readings;
}

static void measurements_init(Measurements *measurements, const Config *config, const MonitorConfig *wiring) {
    size_t n_cells = wiring->abilities & MONITOR_CELLS ? config->pack.n_cells : 0;

    *measurements = (Measurements){
        .name = wiring->section->name,
        .cell_v = readings_new(n_cells),
        .n_cells = n_cells,
        .sensor_c = readings_new(wiring->n_sensors),
        .n_sensors = wiring->n_sensors,
        .first_sensor = wiring->first_sensor,
        .die_c = READING_UNKNOWN,
        .current_a = READING_UNKNOWN,
        .mean_current_a = READING_UNKNOWN,
        .second_current_a = READING_UNKNOWN,
        .paired_current_a = READING_UNKNOWN,
        .lowest_current_a = READING_UNKNOWN,
        .highest_current_a = READING_UNKNOWN,
        .current_floor_a = wiring->current_floor_a,
        .current_ceiling_a = wiring->current_ceiling_a,
        .pack_v = READING_UNKNOWN,
        .load_v = READING_UNKNOWN,
        .chassis_v = READING_UNKNOWN,
        .charge_in_as = READING_UNKNOWN,
        .charge_out_as = READING_UNKNOWN,
        .energy_in_j = READING_UNKNOWN,
        .energy_out_j = READING_UNKNOWN,
    };
}

int monitor_new(Monitor **ret, const Config *config, const MonitorConfig *wiring, const Demand *demand,
                Ports *ports) {
    const Chip *chip = chip_find(wiring->section->name);
    if (!chip)
        return -ENOENT;

    CLEANUP(monitor_freep) Monitor *monitor = malloc(sizeof(*monitor));
    if (!monitor)
        return -ENOMEM;

    *monitor = (Monitor){
        .chip = chip,
        .config = config,
        .wiring = wiring,
        .demand = demand,
        .ports = ports,
        .driver = calloc(1, chip->driver_size),
    };
    measurements_init(&monitor->measurements, config, wiring);
    if (!monitor->driver || !monitor->measurements.cell_v || !monitor->measurements.sensor_c)
        return -ENOMEM;

    *ret = TAKE(monitor);
    return 0;
}

void monitor_free(Monitor *monitor) {
    free(monitor->measurements.cell_v);
    free(monitor->measurements.sensor_c);
    free(monitor->driver);
    free(monitor);
}

void monitor_set_state(Monitor *monitor, MonitorState state, const char *format, ...) {
    va_list arguments;

    monitor->health.state = state;
    va_start(arguments, format);
    vsnprintf(monitor->health.detail, sizeof(monitor->health.detail), format, arguments);
    va_end(arguments);
}

void monitor_raise(Monitor *monitor, Alarm alarm) {
    Measurements *measurements = &monitor->measurements;
    bool kind_listed = false;

    for (size_t i = 0; i < measurements->n_alarms; i++) {
        const Alarm *listed = &measurements->alarms[i];
        if (listed->kind != alarm.kind)
            continue;
        if (listed->index == alarm.index && listed->node == alarm.node)
            return;
        kind_listed = true;
    }

    /* The end of the list is kept for first entries, so that a flood of one kind cannot hide another. */
    if (measurements->n_alarms < (kind_listed ? ALARMS_MAX - ALARM_KIND_COUNT : ALARMS_MAX))
        measurements->alarms[measurements->n_alarms++] = alarm;
}

void monitor_lower(Monitor *monitor, AlarmKind kind) {
    Measurements *measurements = &monitor->measurements;
    size_t kept = 0;

    for (size_t i = 0; i < measurements->n_alarms; i++)
        if (measurements->alarms[i].kind != kind)
            measurements->alarms[kept++] = measurements->alarms[i];
    measurements->n_alarms = kept;
}

void monitor_print(Monitor *monitor, const char *format, ...) {
    Job *job = monitor->job;
    va_list arguments;

    if (!job || job->size >= job->capacity)
        return;

    size_t room = job->capacity - job->size;
    va_start(arguments, format);
    int length = vsnprintf(job->output + job->size, room, format, arguments);
    va_end(arguments);
    if (length > 0)
        job->size += MIN((size_t)length, room - 1);
}

void monitor_finish_job(Monitor *monitor, Outcome outcome, const char *format, ...) {
    const Job *job = monitor->job;
    va_list arguments;

    if (!job)
        return;

    monitor->job = NULL;
    monitor->job_begun = false;
    if (outcome == OUTCOME_DONE && job->size > 0 && job->size + 1 >= job->capacity) {
        reply_set(&monitor->job_reply, OUTCOME_FAILED, "the output is longer than %zu bytes", job->size);
        return;
    }

    monitor->job_reply.outcome = outcome;
    va_start(arguments, format);
    vsnprintf(monitor->job_reply.text, sizeof(monitor->job_reply.text), format, arguments);
    va_end(arguments);
}
