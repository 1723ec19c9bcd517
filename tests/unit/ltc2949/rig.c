#include "rig.h"

#include <string.h>

#include <bmsd/settings/ltc2949.h>

#include "chips/ltc2949/driver.h"

Config *rig_load(const char *example, const char *const *overrides, char **errors) {
    char path[PATH_SIZE];
    ConfigSource source = {.path = path, .overrides = overrides, .chips = chip_sections};
    Config *config = NULL;
    size_t size;
    CLEANUP(fclosep) FILE *out = open_memstream(errors, &size);

    snprintf(path, sizeof(path), SOURCE_ROOT "/conf/examples/%s.ini", example);
    while (overrides && overrides[source.n_overrides])
        source.n_overrides++;
    return config_load(&source, out, &config) < 0 ? NULL : config;
}

Rig *rig_new(const char *example, const char *const *overrides) {
    CLEANUP(freep) char *errors = NULL;
    Rig *rig = calloc(1, sizeof(*rig));

    assert_non_null(rig);
    rig->config = rig_load(example, overrides, &errors);
    assert_string_equal(errors, "");
    rig->config->n_monitors = 1; /* the LTC2949 comes first, and the others would only cost time */
    assert_int_equal(world_new(&rig->world, rig->config, 1, NULL), 0);
    assert_int_equal(world_open_ports(rig->world, &rig->ports), 0);
    rig_do(rig, "soc 60%%");
    return rig;
}

void rig_free(Rig *rig) {
    if (rig->monitor)
        monitor_free(rig->monitor);
    ports_free(rig->ports);
    world_free(rig->world);
    free(rig->config);
    free(rig->job.output);
    free(rig);
}

void rig_add_monitor(Rig *rig) {
    assert_int_equal(monitor_new(&rig->monitor, rig->config, rig->config->monitors, &rig->demand, rig->ports),
                     0);
    rig->measured = &rig->monitor->measurements;
    rig->cycle_us = rig_now_us(rig);
}

static int tap_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    Rig *rig = CONTAINER_OF(spi, Rig, tap);

    return rig->meddle ? rig->meddle(rig, tx, rx, size) : spi_transfer(rig->wire, tx, rx, size);
}

void rig_open(Rig *rig) {
    rig_add_monitor(rig);
    assert_int_equal(rig->monitor->chip->open(rig->monitor, NULL), 0);

    Ltc2949 *driver = rig->monitor->driver;
    rig->wire = driver->link.spi;
    rig->tap.transfer = tap_transfer;
    driver->link.spi = &rig->tap;
}

Rig *rig_start(const char *example, const char *const *overrides) {
    Rig *rig = rig_new(example, overrides);

    rig_open(rig);
    rig_run(rig, 950 * MS);
    assert_string_equal(rig->monitor->health.detail, "");
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    return rig;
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

int64_t rig_now_us(const Rig *rig) {
    return world_now_us(rig->world);
}

void rig_run(Rig *rig, int64_t duration_us) {
    Monitor *monitor = rig->monitor;
    int64_t end_us = rig_now_us(rig) + duration_us;
    unsigned idle_steps = 0;

    for (int64_t now_us = rig_now_us(rig); now_us < end_us; now_us = rig_now_us(rig)) {
        if (now_us >= rig->cycle_us) {
            monitor->measuring = true;
            rig->cycle_us = now_us + rig->config->pack.period_us;
        }

        bool measuring = monitor->measuring;
        int64_t next_us = monitor->chip->step(monitor, now_us);
        if (measuring && !monitor->measuring && rig->after_cycle)
            rig->after_cycle(rig);
        world_advance(rig->world, MAX(MIN(MIN(next_us, rig->cycle_us), end_us), rig_now_us(rig)));

        idle_steps = rig_now_us(rig) > now_us ? 0 : idle_steps + 1;
        if (idle_steps > 100)
            fail_msg("the driver spins");
    }
}

void rig_wait(Rig *rig, int64_t duration_us) {
    world_advance(rig->world, rig_now_us(rig) + duration_us);
}

Outcome rig_operate(Rig *rig, const char *operation, const char *argument) {
    Monitor *monitor = rig->monitor;

    free(rig->job.output);
    rig->job = (Job){.output = calloc(1, JOB_OUTPUT_SIZE), .capacity = JOB_OUTPUT_SIZE};
    snprintf(rig->job.argument, sizeof(rig->job.argument), "%s", argument);
    monitor->operation = 0;
    while (strcmp(monitor->chip->operations[monitor->operation].name, operation) != 0)
        assert_true(++monitor->operation < monitor->chip->n_operations);

    monitor->job = &rig->job;
    for (unsigned i = 0; i < 1000 && monitor->job; i++)
        rig_run(rig, 10 * MS);
    assert_null(monitor->job);
    return monitor->job_reply.outcome;
}

double rig_signal(const Rig *rig, const char *name) {
    return world_signal(rig->world, "ltc2949", name);
}

int64_t rig_age_us(const Rig *rig, Reading reading) {
    return rig_now_us(rig) - reading.time_us;
}

const Alarm *rig_alarm(const Rig *rig, AlarmKind kind) {
    for (size_t i = 0; i < rig->measured->n_alarms; i++)
        if (rig->measured->alarms[i].kind == kind)
            return &rig->measured->alarms[i];
    return NULL;
}

void assert_no_violation(const Rig *rig) {
    assert_string_equal(world_last_violation(rig->world), "");
}

void assert_contains(const char *text, const char *part) {
    if (!text || !strstr(text, part))
        fail_msg("\"%s\" is not in \"%.2000s\"", part, text ? text : "");
}

size_t bytes_from_hex(const char *hex, uint8_t bytes[BYTES_MAX]) {
    size_t size = strlen(hex) / 2;

    assert_true(size <= BYTES_MAX);
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)strtoul((const char[]){hex[2 * i], hex[2 * i + 1], '\0'}, NULL, 16);
    return size;
}

void assert_hex(const uint8_t *bytes, size_t size, const char *hex) {
    char text[2 * BYTES_MAX + 1] = "";

    for (size_t i = 0; i < size; i++)
        snprintf(text + 2 * i, 3, "%02X", bytes[i]);
    assert_string_equal(text, hex);
}
