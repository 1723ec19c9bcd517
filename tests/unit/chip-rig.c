#include "chip-rig.h"

#include "base/text.h"

#define SPINS_MAX 10U
#define JOB_TIME_MAX_US (10 * SECONDS)

Config *rig_load(const char *example, const char *const *overrides, char **ret_errors) {
    char path[sizeof(SOURCE_ROOT) + PATH_SIZE];
    Config *config = NULL;
    size_t size;
    CLEANUP(fclosep) FILE *errors = open_memstream(ret_errors, &size);

    snprintf(path, sizeof(path), SOURCE_ROOT "/conf/examples/%s.ini", example);
    ConfigSource source = simulated_source(path, overrides);
    return config_load(&source, errors, &config) < 0 ? NULL : config;
}

Rig *rig_for_chip(const char *chip, const char *example, const char *const *overrides) {
    CLEANUP(freep) char *errors = NULL;
    Rig *rig = calloc(1, sizeof(*rig));
    unsigned index = 0;

    assert_non_null(rig);
    rig->config = rig_load(example, overrides, &errors);
    assert_string_equal(errors, "");
    while (strcmp(rig->config->monitors[index].section->name, chip) != 0)
        assert_true(++index < rig->config->n_monitors);
    rig->config->monitors[0] = rig->config->monitors[index];
    rig->config->n_monitors = 1;
    rig->wiring = rig->config->monitors;

    assert_int_equal(world_new(&rig->world, rig->config, 1, NULL), 0);
    assert_int_equal(world_open_ports(rig->world, &rig->ports), 0);
    return rig;
}

void rig_free(Rig *rig) {
    if (world_violations(rig->world) != rig->violations_taken)
        fail_msg("%s", world_last_violation(rig->world));
    ports_free(rig->ports);
    monitor_freep(&rig->monitor);
    world_free(rig->world);
    free(rig->config);
    free(rig->job.output);
    free(rig);
}

int64_t rig_now_us(const Rig *rig) {
    return world_now_us(rig->world);
}

double rig_signal(const Rig *rig, const char *name) {
    return world_signal(rig->world, rig->wiring->section->name, name);
}

void rig_wait(Rig *rig, int64_t duration_us) {
    world_advance(rig->world, rig_now_us(rig) + duration_us);
}

void rig_expect_violation(Rig *rig, const char *words) {
    assert_true(world_violations(rig->world) > rig->violations_taken);
    assert_contains(world_last_violation(rig->world), words);
    rig_excuse_violations(rig);
}

void rig_excuse_violations(Rig *rig) {
    rig->violations_taken = world_violations(rig->world);
}

static int tap_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    Rig *rig = CONTAINER_OF(spi, Rig, tap);

    rig->n_frames++;
    return rig->meddle ? rig->meddle(rig, tx, rx, size) : spi_transfer(rig->wire, tx, rx, size);
}

static int tap_open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    Rig *rig = CONTAINER_OF(ports, Rig, relay.ports);

    *ret = &rig->tap;
    return port_relay_open_spi(ports, settings, &rig->wire, error);
}

static void replace_monitor(Rig *rig) {
    ports_free(rig->ports);
    monitor_freep(&rig->monitor);
    assert_int_equal(world_open_ports(rig->world, &rig->ports), 0);

    rig->wire = NULL;
    rig->tap.transfer = tap_transfer;
    port_relay_init(&rig->relay, rig->ports);
    rig->relay.ports.open_spi = tap_open_spi;
    assert_int_equal(monitor_new(&rig->monitor, rig->config, rig->wiring, &rig->demand, &rig->relay.ports),
                     0);
    rig->measured = &rig->monitor->measurements;
    rig->health = &rig->monitor->health;
}

void rig_open(Rig *rig) {
    replace_monitor(rig);
    assert_int_equal(rig->monitor->chip->open(rig->monitor, NULL), 0);
    rig->driver_due_us = rig->cycle_due_us = rig_now_us(rig);
    rig->cycle_start_us = TIME_NEVER;
}

typedef struct Transcript {
    ProbeReport report;
    Rig *rig;
} Transcript;

static void note_pass(ProbeReport *report, const char *step, const char *finding) {
    Rig *rig = CONTAINER_OF(report, Transcript, report)->rig;

    text_append(rig->text, sizeof(rig->text), "ok %s: %s\n", step, finding);
}

static void note_failure(ProbeReport *report, const char *step, const char *cause, const char *check) {
    Rig *rig = CONTAINER_OF(report, Transcript, report)->rig;

    text_append(rig->text, sizeof(rig->text), "FAILED %s: %s. %s\n", step, cause, check);
}

static void note_remark(ProbeReport *report, const char *step, const char *text) {
    Rig *rig = CONTAINER_OF(report, Transcript, report)->rig;

    text_append(rig->text, sizeof(rig->text), "note %s: %s\n", step, text);
}

static void note_shown(ProbeReport *report, unsigned doubt, const char *text) {
    Rig *rig = CONTAINER_OF(report, Transcript, report)->rig;

    text_append(rig->text, sizeof(rig->text), "? %s: %s\n", rig->monitor->chip->doubts[doubt].name, text);
}

void rig_expect_probe(Rig *rig, bool passes, const char *words) {
    Transcript transcript = {
        {.pass = note_pass, .fail = note_failure, .note = note_remark, .show = note_shown}, rig};

    replace_monitor(rig);
    rig->text[0] = '\0';
    int r = rig->monitor->chip->probe(rig->monitor, &transcript.report);
    const char *failure = strstr(rig->text, "FAILED");
    if ((r == 0) != passes || !failure != passes)
        fail_msg("%s", rig->text + MAX(strlen(rig->text), 600) - 600);
    assert_contains(failure ?: rig->text, words);
}

static void judge_cycle(Rig *rig) {
    const Measurements *measured = rig->measured;
    Record *worst = &rig->worst;

    worst->cycle_us = MAX(worst->cycle_us, rig_now_us(rig) - rig->cycle_start_us);
    worst->current_age_us = MAX(worst->current_age_us, rig_age_us(rig, measured->current_a));
    for (size_t i = 0; i < measured->n_sensors; i++)
        worst->sensor_age_us = MAX(worst->sensor_age_us, rig_age_us(rig, measured->sensor_c[i]));
    if (measured->n_cells == 0)
        return;

    const Pins *truth = world_pins(rig->world);
    for (size_t i = 0; i < measured->n_cells; i++) {
        worst->cell_age_us = MAX(worst->cell_age_us, rig_age_us(rig, measured->cell_v[i]));
        if (measured->cell_v[i].time_us >= rig->cycle_start_us)
            worst->cell_error_v =
                fmax(worst->cell_error_v, fabs(measured->cell_v[i].value - truth->cell_v[i]));
    }
}

static void step(Rig *rig) {
    Monitor *monitor = rig->monitor;
    int64_t before_us = rig_now_us(rig);

    monitor->ready = false;
    rig->driver_due_us = monitor->chip->step(monitor, before_us);

    rig->worst.step_us = MAX(rig->worst.step_us, rig_now_us(rig) - before_us);
    for (size_t i = 0; i < rig->measured->n_alarms; i++)
        rig->worst.alarm_kinds |= KIND(rig->measured->alarms[i].kind);
    if (monitor->measuring || rig->cycle_start_us == TIME_NEVER)
        return;

    judge_cycle(rig);
    if (rig->after_cycle)
        rig->after_cycle(rig);
    rig->cycle_start_us = TIME_NEVER;
}

void rig_run(Rig *rig, int64_t duration_us) {
    int64_t end_us = rig_now_us(rig) + duration_us;
    int64_t last_us = TIME_LONG_AGO;
    unsigned n_spins = 0;

    for (bool is_prompted = true; rig_now_us(rig) < end_us; is_prompted = false) {
        int64_t now_us = rig_now_us(rig);

        n_spins = now_us == last_us ? n_spins + 1 : 0;
        last_us = now_us;
        assert_true(n_spins < SPINS_MAX);
        if (now_us >= rig->cycle_due_us && !rig->monitor->measuring) {
            int64_t period_us = rig->config->pack.period_us;

            rig->cycle_start_us = now_us;
            rig->cycle_due_us += ((now_us - rig->cycle_due_us) / period_us + 1) * period_us;
            rig->monitor->measuring = is_prompted = true;
        }
        if (is_prompted || rig->monitor->ready || now_us >= rig->driver_due_us)
            step(rig);

        int64_t cycle_us = rig->monitor->measuring ? TIME_NEVER : rig->cycle_due_us;
        if (!rig->monitor->ready)
            ports_wait(rig->ports, MIN(MIN(rig->driver_due_us, cycle_us), end_us));
    }
}

void rig_begin_job(Rig *rig, const char *operation, const char *argument) {
    Monitor *monitor = rig->monitor;

    rig->job = (Job){.output = rig->job.output ?: malloc(JOB_OUTPUT_SIZE), .capacity = JOB_OUTPUT_SIZE};
    assert_non_null(rig->job.output);
    rig->job.output[0] = '\0';
    snprintf(rig->job.argument, sizeof(rig->job.argument), "%s", argument);
    for (monitor->operation = 0; strcmp(monitor->chip->operations[monitor->operation].name, operation) != 0;)
        assert_true(++monitor->operation < monitor->chip->n_operations);
    monitor->job = &rig->job;
}

Outcome rig_operate(Rig *rig, const char *operation, const char *argument) {
    int64_t end_us = rig_now_us(rig) + JOB_TIME_MAX_US;

    rig_begin_job(rig, operation, argument);
    while (rig->monitor->job && rig_now_us(rig) < end_us)
        rig_run(rig, 5 * MS);
    assert_null(rig->monitor->job);
    return rig->monitor->job_reply.outcome;
}

int64_t rig_age_us(const Rig *rig, Reading reading) {
    return rig_now_us(rig) - reading.time_us;
}

static const Alarm *find_alarm(const Rig *rig, AlarmKind kind, const int *index) {
    for (size_t i = 0; i < rig->measured->n_alarms; i++) {
        const Alarm *alarm = &rig->measured->alarms[i];
        if (alarm->kind == kind && (!index || alarm->index == *index))
            return alarm;
    }
    return NULL;
}

const Alarm *rig_alarm(const Rig *rig, AlarmKind kind) {
    return find_alarm(rig, kind, NULL);
}

const Alarm *rig_alarm_at(const Rig *rig, AlarmKind kind, int index) {
    return find_alarm(rig, kind, &index);
}

size_t bytes_from_hex(const char *hex, uint8_t bytes[static BYTES_MAX]) {
    size_t size = 0;

    for (; *hex; hex += 2 + (hex[2] == ' ')) {
        assert_true(size < BYTES_MAX && hex[1]);
        bytes[size++] = (uint8_t)strtoul((const char[]){hex[0], hex[1], '\0'}, NULL, 16);
    }
    return size;
}

bool contains(const char *text, const char *part) {
    if (strstr(text, part))
        return true;
    print_error("\"%s\" is not in \"%.2000s\"\n", part, text);
    return false;
}
