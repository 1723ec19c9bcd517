#include "rig.h"

Config *rig_load(unsigned n_cells, const char *cells, const char *settings, char **ret_errors) {
    char text[512];
    const char *overrides[16];
    ConfigSource source = {
        .path = SOURCE_ROOT "/conf/examples/house-16s.ini", .overrides = overrides, .chips = chip_sections};
    Config *config = NULL;
    size_t size;
    char *rest;
    CLEANUP(fclosep) FILE *errors = open_memstream(ret_errors, &size);

    snprintf(text, sizeof(text),
             "pack.cells=%u;tle9012.cells=%s;ltc2949.pack_divider=1001;"
             "inverter.profile=pylontech-hv;%s",
             n_cells, cells, settings);
    for (char *word = strtok_r(text, ";", &rest); word; word = strtok_r(NULL, ";", &rest))
        overrides[source.n_overrides++] = word;
    return config_load(&source, errors, &config) < 0 ? NULL : config;
}

Rig *rig_new(unsigned n_cells, const char *cells, const char *settings) {
    CLEANUP(freep) char *errors = NULL;
    Rig *rig = calloc(1, sizeof(*rig));
    assert_non_null(rig);

    rig->config = rig_load(n_cells, cells, settings, &errors);
    assert_string_equal(errors, "");
    /* The example's other chip would only cost time. */
    rig->config->monitors[0] = *config_find_monitor(rig->config, MONITOR_CELLS);
    rig->config->n_monitors = 1;
    assert_int_equal(world_new(&rig->world, rig->config, 1, NULL), 0);
    assert_int_equal(world_open_ports(rig->world, &rig->ports), 0);

    /* Neighbours differ by far more than the converters' error, in a long chain too. */
    for (unsigned cell = 0; cell < n_cells; cell++)
        rig_do(rig, "cell %u voltage %.4fV", cell + 1, 3.0 + 0.01 * (cell * 7 % 41));
    return rig;
}

void rig_add_monitor(Rig *rig) {
    assert_int_equal(monitor_new(&rig->monitor, rig->config, rig->config->monitors, &rig->demand, rig->ports),
                     0);
    rig->measured = &rig->monitor->measurements;
    rig->health = &rig->monitor->health;
    rig->cycle_us = world_now_us(rig->world);
}

void rig_open(Rig *rig) {
    rig_add_monitor(rig);
    assert_int_equal(rig->monitor->chip->open(rig->monitor, NULL), 0);
}

Rig *rig_start(unsigned n_cells, const char *cells, const char *settings) {
    Rig *rig = rig_new(n_cells, cells, settings);
    rig_open(rig);
    rig_run(rig, 690 * MS);
    assert_string_equal(rig->health->detail, "");
    assert_int_equal(rig->health->state, MONITOR_RUNNING);
    rig->worst = (Record){0};
    return rig;
}

void rig_restart(Rig *rig) {
    monitor_free(rig->monitor);
    ports_free(rig->ports);
    assert_int_equal(world_open_ports(rig->world, &rig->ports), 0);
    rig_open(rig);
}

void rig_free(Rig *rig) {
    assert_string_equal(world_last_violation(rig->world), "");
    monitor_freep(&rig->monitor);
    ports_free(rig->ports);
    world_free(rig->world);
    free(rig->config);
    free(rig->job.output);
    free(rig);
}

void rig_do(Rig *rig, const char *format, ...) {
    char action[128];
    Error error;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(action, sizeof(action), format, arguments);
    va_end(arguments);
    if (world_do(rig->world, action, &error) < 0)
        fail_msg("%s: %s", action, error.text);
}

static void judge_cycle(Rig *rig) {
    const Measurements *measured = rig->measured;
    const Pins *truth = world_pins(rig->world);
    int64_t now_us = world_now_us(rig->world);
    Record *worst = &rig->worst;

    worst->cycle_us = MAX(worst->cycle_us, now_us - rig->began_us);
    for (size_t i = 0; i < measured->n_cells; i++) {
        worst->cell_age_us = MAX(worst->cell_age_us, now_us - measured->cell_v[i].time_us);
        if (measured->cell_v[i].time_us >= rig->began_us)
            worst->cell_error_v =
                fmax(worst->cell_error_v, fabs(measured->cell_v[i].value - truth->cell_v[i]));
    }
    for (size_t i = 0; i < measured->n_sensors; i++)
        worst->sensor_age_us = MAX(worst->sensor_age_us, now_us - measured->sensor_c[i].time_us);
    for (size_t i = 0; i < measured->n_alarms; i++)
        worst->alarm_kinds |= KIND(measured->alarms[i].kind);
}

void rig_run(Rig *rig, int64_t duration_us) {
    Monitor *monitor = rig->monitor;
    int64_t end_us = world_now_us(rig->world) + duration_us;

    for (int64_t now_us; (now_us = world_now_us(rig->world)) < end_us;) {
        if (now_us >= rig->cycle_us) {
            rig->began_us = monitor->measuring ? rig->began_us : now_us;
            rig->cycle_us +=
                ((now_us - rig->cycle_us) / rig->config->pack.period_us + 1) * rig->config->pack.period_us;
            monitor->measuring = true;
        }

        bool measuring = monitor->measuring;
        monitor->ready = false;
        int64_t next_us = monitor->chip->step(monitor, now_us);
        if (measuring && !monitor->measuring)
            judge_cycle(rig);
        next_us = MIN(next_us, rig->cycle_us);
        ports_wait(rig->ports, MIN(next_us, end_us));
    }
}

void rig_freeze(Rig *rig, int64_t duration_us) {
    world_advance(rig->world, world_now_us(rig->world) + duration_us);
}

Outcome rig_operate(Rig *rig, const char *operation, const char *argument) {
    Monitor *monitor = rig->monitor;

    free(rig->job.output);
    rig->job = (Job){.output = calloc(1, JOB_OUTPUT_SIZE), .capacity = JOB_OUTPUT_SIZE};
    snprintf(rig->job.argument, sizeof(rig->job.argument), "%s", argument);
    for (monitor->operation = 0; strcmp(monitor->chip->operations[monitor->operation].name, operation) != 0;)
        assert_true(++monitor->operation < monitor->chip->n_operations);

    monitor->job = &rig->job;
    for (unsigned i = 0; i < 1000 && monitor->job; i++)
        rig_run(rig, 10 * MS);
    assert_null(monitor->job);
    return monitor->job_reply.outcome;
}

double rig_signal(const Rig *rig, const char *name) {
    return world_signal(rig->world, "tle9012", name);
}

const Alarm *rig_alarm(const Rig *rig, AlarmKind kind, int index) {
    for (size_t i = 0; i < rig->measured->n_alarms; i++)
        if (rig->measured->alarms[i].kind == kind && rig->measured->alarms[i].index == index)
            return &rig->measured->alarms[i];
    return NULL;
}

bool rig_is_bleeding(const Rig *rig, unsigned cell) {
    return isfinite(world_bleed_ohm(rig->world, cell));
}

void rig_expect_healthy(Rig *rig, unsigned allowed) {
    const Pins *truth = world_pins(rig->world);

    rig->worst = (Record){0};
    rig_run(rig, SECONDS);
    if (rig->health->state != MONITOR_RUNNING)
        fail_msg("not running: %s", rig->health->detail);
    assert_in_range(rig->worst.cell_age_us, 1, rig->config->pack.period_us);
    assert_in_range(rig->worst.sensor_age_us, 0, 500 * MS);
    assert_near(rig->worst.cell_error_v, 0, 3e-3);
    assert_int_equal(rig->worst.alarm_kinds & ~allowed, 0);
    for (size_t i = 0; i < rig->measured->n_sensors; i++)
        assert_near(rig->measured->sensor_c[i].value, truth->sensor_c[i], 0.5);
}
