#include "control/probe/rehearsal.h"

#include <errno.h>

#include "base/text.h"
#include "control/control.h"

#define DELAY_MAX_US (3 * US_PER_S) /* a fault with a longer delay is judged after this one */
#define SPARE_US (500 * US_PER_MS)
#define SPARE_PERIODS 5
#define AFTER_FAULT_US US_PER_S /* for the fault that names the cause, if it is not the first */
#define INSULATION_WAIT_US (120 * US_PER_S)
#define INSULATION_ROUNDS \
    3 /* the first starts from wherever the chassis was, and a failure counts when repeated */

typedef struct Rehearsal {
    Config config;
    Ports *ports;
    Handover *handover;
    Control *control;

    int64_t began_us;
    int64_t started_us; /* each TIME_NEVER until then */
    int64_t blocked_us;
    int64_t insulated_us; /* of the first result */
    Snapshot last;
    FaultStatus faults[FAULT_COUNT]; /* the worst that each has been */
} Rehearsal;

static void rehearsal_free(Rehearsal *self) {
    control_freep(&self->control);
    handover_freep(&self->handover);
    free(self);
}
DEFINE_CLEANUP(Rehearsal *, rehearsal_free)

static void take_snapshot(Rehearsal *self) {
    const Snapshot *snapshot = handover_snapshot(self->handover);
    Event event;

    while (handover_next_event(self->handover, &event))
        continue;
    if (snapshot->cycle == self->last.cycle)
        return;

    self->last = *snapshot;
    if (snapshot->state == PACK_STARTING)
        return;
    self->started_us = MIN(self->started_us, snapshot->time_us);
    if (snapshot->allowed == DIRECTION_NONE)
        self->blocked_us = MIN(self->blocked_us, snapshot->time_us);
    if (!isnan(snapshot->insulation_ohm) ||
        snapshot->faults[FAULT_INSULATION_UNKNOWN].severity != SEVERITY_NONE)
        self->insulated_us = MIN(self->insulated_us, snapshot->time_us);
    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        if (snapshot->faults[fault].severity > self->faults[fault].severity)
            self->faults[fault] = snapshot->faults[fault];
}

static bool has_seen_enough(const Rehearsal *self) {
    const Snapshot *last = &self->last;

    if (self->started_us == TIME_NEVER)
        return false;
    if (self->blocked_us != TIME_NEVER)
        return last->time_us - self->blocked_us >= AFTER_FAULT_US;

    int64_t run_us = last->time_us - self->started_us;
    if (self->config.insulation.present && run_us < INSULATION_WAIT_US &&
        run_us / INSULATION_ROUNDS < self->insulated_us - self->started_us)
        return false;
    return run_us >= DELAY_MAX_US + SPARE_US + SPARE_PERIODS * self->config.pack.period_us;
}

static void run_control(Rehearsal *self) {
    while (!has_seen_enough(self)) {
        int64_t next_us = control_step(self->control);

        take_snapshot(self);
        ports_wait(self->ports, next_us);
    }

    control_stop(self->control);
    for (int64_t next_us = 0; !control_is_stopped(self->control); next_us = control_step(self->control))
        ports_wait(self->ports, next_us);
}

static int judge_start(const Rehearsal *self, const ProbeStep *step) {
    for (const MonitorStatus *monitor = self->last.monitors;
         monitor < self->last.monitors + self->last.n_monitors; monitor++)
        if (monitor->health.state == MONITOR_LOST)
            return probe_fail(step, fault_info(FAULT_MONITOR_LOST)->advice, "%s is lost: %s", monitor->name,
                              monitor->health.detail);
    return probe_pass(step, "the daemon's drivers start in %.1f s",
                      seconds_from_us(self->started_us - self->began_us));
}

static bool blocks(const FaultStatus *status) {
    return status->severity == SEVERITY_TRIP && status->blocks != DIRECTION_NONE;
}

/* These faults blame the pack, but on a new board the chip that measures is as likely to be wrong. */
static void name_witnesses(const Config *config, Fault fault, char *text, size_t size) {
    static const unsigned abilities[FAULT_COUNT] = {
        [FAULT_CURRENT_WHILE_OPEN] = MONITOR_CURRENT,
        [FAULT_PACK_VOLTAGE_MISMATCH] = MONITOR_CELLS,
        [FAULT_INSULATION_LOW] = MONITOR_INSULATION,
        [FAULT_INSULATION_UNKNOWN] = MONITOR_INSULATION,
    };
    const char *words = fault == FAULT_PACK_VOLTAGE_MISMATCH ? ", against the cells of" : ", as measured by";

    for (const MonitorConfig *chip = config->monitors; chip < config->monitors + config->n_monitors; chip++)
        if (chip->abilities & abilities[fault]) {
            text_append(text, size, "%s %s", words, chip->section->name);
            words = " or";
        }
}

/* A lost or stale reading is mostly the effect of another fault, whose advice is then the one to follow. */
static int fail_on_faults(const Rehearsal *self, const ProbeStep *step) {
    const char *advice = NULL;
    char causes[sizeof(Error)] = "";

    for (int effects = 0; effects <= 1; effects++)
        for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
            if (!blocks(&self->faults[fault]) ||
                (fault == FAULT_MONITOR_LOST || fault == FAULT_STALE_VALUE) != effects)
                continue;
            text_append(causes, sizeof(causes), "%s%s: %s", advice ? "; " : "", fault_info(fault)->code,
                        self->faults[fault].detail);
            name_witnesses(&self->config, fault, causes, sizeof(causes));
            advice = advice ? advice : fault_info(fault)->advice;
        }
    return probe_fail(step, advice ? advice : "", "%s", causes);
}

static int judge_faults(const Rehearsal *self, const ProbeStep *step) {
    const Snapshot *last = &self->last;
    char insulation[64] = "";
    double sum_v = 0;

    if (self->blocked_us != TIME_NEVER)
        return fail_on_faults(self, step);

    for (unsigned cell = 0; cell < last->n_cells; cell++)
        sum_v += last->cell_v[cell];
    if (!isnan(last->insulation_ohm))
        snprintf(insulation, sizeof(insulation), ", insulation %.3g MOhm", last->insulation_ohm / 1e6);
    probe_pass(step, "stack %.2f V, cells' sum %.2f V, %.2f A%s", last->voltage_v, sum_v, last->current_a,
               insulation);

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultStatus *status = &self->faults[fault];

        if (blocks(status))
            probe_note(step, "%s blocks %s: %s", fault_info(fault)->code, direction_name(status->blocks),
                       status->detail);
        else if (status->severity != SEVERITY_NONE)
            probe_note(step, "%s warns: %s", fault_info(fault)->code, status->detail);
    }
    return 0;
}

int rehearsal_run(const Config *config, Ports *ports, ProbeReport *report, MonitorHealth *ret_health) {
    CLEANUP(rehearsal_freep) Rehearsal *self = calloc(1, sizeof(*self));
    ProbeStep step = {report, "start-up"};
    Error error;

    if (!self || handover_new(&self->handover, config, false) < 0)
        return probe_fail(&step, "Free some memory.", "out of memory");

    self->config = *config;
    self->config.pack.auto_connect = false;
    self->config.balancing.enabled = false;
    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        self->config.faults[fault].delay_us = MIN(config->faults[fault].delay_us, DELAY_MAX_US);
    self->ports = ports;
    self->began_us = ports_now_us(ports);
    self->started_us = self->blocked_us = self->insulated_us = TIME_NEVER;
    if (control_new(&self->control, &self->config, NULL, ports, self->handover, &error) < 0)
        return probe_fail(&step, "Check that device or line in the pack's file.", "%s", error.text);

    run_control(self);
    for (unsigned i = 0; i < self->last.n_monitors; i++)
        ret_health[i] = self->last.monitors[i].health;

    int r = judge_start(self, &step);
    step.name = "cross-checks";
    return r < 0 ? r : judge_faults(self, &step);
}
