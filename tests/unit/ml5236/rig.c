#include "rig.h"

#include <bmsd/settings/ml5236.h>

Config *rig_load(const char *example, const char *const *overrides, char **ret_errors) {
    char path[1024];
    size_t size = 0;
    Config *config = NULL;
    ConfigSource source = {.path = path, .overrides = overrides, .chips = chip_sections};

    snprintf(path, sizeof(path), SOURCE_ROOT "/conf/examples/%s.ini", example);
    while (overrides[source.n_overrides])
        source.n_overrides++;

    CLEANUP(fclosep) FILE *errors = open_memstream(ret_errors, &size);
    return config_load(&source, errors, &config) < 0 ? NULL : config;
}

Rig *rig_new(const char *example, const char *const *overrides) {
    CLEANUP(freep) char *errors = NULL;
    Rig *rig = calloc(1, sizeof(*rig));

    rig->config = rig_load(example, overrides, &errors);
    assert_string_equal(errors, "");
    for (unsigned i = 0; i < rig->config->n_monitors; i++)
        if (strcmp(rig->config->monitors[i].section->name, "ml5236") == 0)
            rig->wiring = &rig->config->monitors[i];
    assert_int_equal(world_new(&rig->world, rig->config, 1, NULL), 0);
    assert_int_equal(world_open_ports(rig->world, &rig->ports), 0);
    return rig;
}

void rig_free(Rig *rig) {
    if (world_violations(rig->world) != rig->violations_taken)
        fail_msg("%s", world_last_violation(rig->world));
    if (rig->monitor)
        monitor_free(rig->monitor);
    ports_free(rig->ports);
    world_free(rig->world);
    free(rig->config);
    free(rig);
}

void rig_do(Rig *rig, const char *format, ...) {
    char action[128];
    va_list arguments;
    Error error;

    va_start(arguments, format);
    vsnprintf(action, sizeof(action), format, arguments);
    va_end(arguments);
    if (world_do(rig->world, action, &error) < 0)
        fail_msg("%s: %s", action, error.text);
}

int64_t rig_now_us(const Rig *rig) {
    return world_now_us(rig->world);
}

double rig_signal(const Rig *rig, const char *name) {
    return world_signal(rig->world, "ml5236", name);
}

void rig_wait(Rig *rig, int64_t duration_us) {
    world_advance(rig->world, rig_now_us(rig) + duration_us);
}

void rig_expect_violation(Rig *rig, const char *words) {
    assert_true(world_violations(rig->world) > rig->violations_taken);
    assert_contains(world_last_violation(rig->world), words);
    rig->violations_taken = world_violations(rig->world);
}

size_t hex_to_bytes(const char *hex, uint8_t bytes[static FRAME_MAX]) {
    size_t size = 0;

    for (char *end; *hex && size < FRAME_MAX; hex = end)
        bytes[size++] = (uint8_t)strtoul(hex, &end, 16);
    return size;
}

static void transfer(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    SpiSettings settings = {.device = ml5236_settings(rig->wiring)->device, .speed_hz = 1000000};

    if (!rig->wire)
        assert_int_equal(rig->ports->open_spi(rig->ports, &settings, &rig->wire, NULL), 0);
    assert_int_equal(spi_transfer(rig->wire, tx, rx, size), 0);
}

const char *rig_send(Rig *rig, const char *hex) {
    uint8_t tx[FRAME_MAX] = {0};
    uint8_t rx[FRAME_MAX];
    size_t size = hex_to_bytes(hex, tx);

    transfer(rig, tx, rx, size);
    for (size_t i = 0; i < size; i++)
        snprintf(rig->output + 3 * i, 4, i + 1 < size ? "%02X " : "%02X", rx[i]);
    return rig->output;
}

void rig_write(Rig *rig, unsigned address, unsigned value) {
    uint8_t rx[2];

    transfer(rig, (uint8_t[]){address << 1, value}, rx, sizeof(rx));
}

unsigned rig_read(Rig *rig, unsigned address) {
    uint8_t rx[3];

    transfer(rig, (uint8_t[]){address << 1 | 1, 1, 0xFF}, rx, sizeof(rx));
    return rx[2];
}

unsigned rig_read_pair(Rig *rig, unsigned address) {
    return rig_read(rig, address) | rig_read(rig, address + 1) << 8;
}

static int tap_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    Rig *rig = CONTAINER_OF(spi, Rig, tap);

    rig->n_frames++;
    return rig->meddle ? rig->meddle(rig, tx, rx, size) : spi_transfer(rig->wire, tx, rx, size);
}

static Ports *inner(Ports *ports) {
    return CONTAINER_OF(ports, Rig, tapped_ports)->ports;
}

static int tap_open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    Rig *rig = CONTAINER_OF(ports, Rig, tapped_ports);

    *ret = &rig->tap;
    return rig->ports->open_spi(rig->ports, settings, &rig->wire, error);
}

static int tap_open_input(Ports *ports, const LineSettings *settings, bool *ready, Line **ret, Error *error) {
    return inner(ports)->open_input(inner(ports), settings, ready, ret, error);
}

static int tap_open_output(Ports *ports, const LineSettings *settings, Line **ret, Error *error) {
    return inner(ports)->open_output(inner(ports), settings, ret, error);
}

static int64_t tap_now_us(Ports *ports) {
    return ports_now_us(inner(ports));
}

static void tap_wait(Ports *ports, int64_t deadline_us) {
    ports_wait(inner(ports), deadline_us);
}

void rig_make_monitor(Rig *rig) {
    ports_free(rig->ports);
    if (rig->monitor)
        monitor_free(rig->monitor);
    assert_int_equal(world_open_ports(rig->world, &rig->ports), 0);

    rig->wire = NULL;
    rig->tap.transfer = tap_transfer;
    rig->tapped_ports = (Ports){
        .open_spi = tap_open_spi,
        .open_input = tap_open_input,
        .open_output = tap_open_output,
        .now_us = tap_now_us,
        .wait = tap_wait,
    };
    assert_int_equal(monitor_new(&rig->monitor, rig->config, rig->wiring, &rig->demand, &rig->tapped_ports),
                     0);
    rig->seen = &rig->monitor->measurements;
}

void rig_open(Rig *rig) {
    rig_make_monitor(rig);
    assert_int_equal(rig->monitor->chip->open(rig->monitor, NULL), 0);
    rig->driver_due_us = rig->cycle_due_us = rig_now_us(rig);
    rig->cycle_start_us = TIME_NEVER;
}

void rig_start(Rig *rig) {
    rig_open(rig);
    rig_run(rig, 250 * MS + rig->config->pack.period_us);
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    rig_forget(rig);
}

static void step(Rig *rig) {
    Monitor *monitor = rig->monitor;
    int64_t before_us = rig_now_us(rig);

    monitor->ready = false;
    rig->driver_due_us = monitor->chip->step(monitor, before_us);

    int64_t now_us = rig_now_us(rig);
    rig->longest_step_us = MAX(rig->longest_step_us, now_us - before_us);
    for (size_t i = 0; i < rig->seen->n_alarms; i++)
        rig->alarms_seen |= 1U << rig->seen->alarms[i].kind;
    if (monitor->measuring || rig->cycle_start_us == TIME_NEVER)
        return;

    rig->longest_cycle_us = MAX(rig->longest_cycle_us, now_us - rig->cycle_start_us);
    rig->cycle_start_us = TIME_NEVER;
    rig->oldest_us = MAX(rig->oldest_us, now_us - rig->seen->current_a.time_us);
    for (size_t cell = 0; cell < rig->seen->n_cells; cell++)
        rig->oldest_us = MAX(rig->oldest_us, now_us - rig->seen->cell_v[cell].time_us);
}

void rig_run(Rig *rig, int64_t duration_us) {
    int64_t end_us = rig_now_us(rig) + duration_us;
    int64_t last_us = TIME_LONG_AGO;
    unsigned n_spins = 0;

    for (bool is_prompted = true; rig_now_us(rig) < end_us; is_prompted = false) {
        int64_t now_us = rig_now_us(rig);

        n_spins = now_us == last_us ? n_spins + 1 : 0;
        last_us = now_us;
        assert_true(n_spins < 10);
        if (now_us >= rig->cycle_due_us && !rig->monitor->measuring) {
            rig->cycle_start_us = now_us;
            rig->cycle_due_us = now_us + rig->config->pack.period_us;
            rig->monitor->measuring = is_prompted = true;
        }
        if (is_prompted || rig->monitor->ready || now_us >= rig->driver_due_us)
            step(rig);

        int64_t cycle_us = rig->monitor->measuring ? TIME_NEVER : rig->cycle_due_us;
        if (!rig->monitor->ready)
            ports_wait(rig->ports, MIN(MIN(rig->driver_due_us, cycle_us), end_us));
    }
}

void rig_demand(Rig *rig, bool charge, bool discharge) {
    rig->demand.charge_fet = charge;
    rig->demand.discharge_fet = discharge;
    rig_run(rig, 2 * MS);
}

void rig_connect(Rig *rig) {
    rig_start(rig);
    rig_demand(rig, true, true);
    assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
}

Outcome rig_operate(Rig *rig, const char *operation, const char *argument) {
    Monitor *monitor = rig->monitor;
    Job job = {.output = rig->output, .capacity = sizeof(rig->output)};

    snprintf(job.argument, sizeof(job.argument), "%s", argument);
    rig->output[0] = '\0';
    for (monitor->operation = 0; strcmp(monitor->chip->operations[monitor->operation].name, operation) != 0;)
        assert_true(++monitor->operation < monitor->chip->n_operations);

    monitor->job = &job;
    for (unsigned i = 0; i < 200 && monitor->job; i++)
        rig_run(rig, 5 * MS);
    bool is_finished = !monitor->job;
    monitor->job = NULL;
    assert_true(is_finished);
    return monitor->job_reply.outcome;
}

const Alarm *rig_alarm(const Rig *rig, AlarmKind kind) {
    for (size_t i = 0; i < rig->seen->n_alarms; i++)
        if (rig->seen->alarms[i].kind == kind)
            return &rig->seen->alarms[i];
    return NULL;
}

void rig_forget(Rig *rig) {
    rig->longest_cycle_us = rig->longest_step_us = rig->oldest_us = 0;
    rig->alarms_seen = 0;
}
