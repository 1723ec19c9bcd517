/* A cycle starts on an absolute schedule, so lateness never adds up. All monitors measure side by side, and
 * the cycle ends when the last has finished, or when the next is due: a silent chip cannot hold up
 * protection. */

#include <errno.h>

#include "control/control-private.h"

/* What a decision waits for takes no longer under a slow cycle. */
#define HURRY_PERIOD_US (50 * US_PER_MS)
#define RELEASE_TIME_MAX_US (500 * US_PER_MS)
/* Around another monitor's urgent moment: a step's length before it, and a slow wake-up after it. */
#define YIELD_BEFORE_US 1000
#define YIELD_AFTER_US 1000

static int control_add_stations(Control *control, Error *error) {
    const Config *config = &control->config;

    for (unsigned i = 0; i < config->n_monitors; i++) {
        Station *station = &control->stations[i];

        int r = monitor_new(&station->monitor, config, &config->monitors[i], &control->outputs.demand,
                            control->ports);
        if (r < 0)
            return error_set(error, r, "out of memory");
        control->n_stations++;
        station_poke(station);

        r = station->monitor->chip->open(station->monitor, error);
        if (r < 0)
            return r;
    }
    return 0;
}

static int control_add_pack(Control *control, const Memory *memory, int64_t now_us) {
    PackMonitor monitors[MONITORS_MAX];

    for (unsigned i = 0; i < control->n_stations; i++) {
        const Monitor *monitor = control->stations[i].monitor;
        monitors[i] = (PackMonitor){&monitor->measurements, &monitor->health};
    }
    return pack_new(&control->pack, &(PackOptions){
                                        .config = &control->config,
                                        .monitors = monitors,
                                        .memory = memory,
                                        .events = handover_event_sink(control->handover),
                                        .outputs = &control->outputs,
                                        .now_us = now_us,
                                    });
}

int control_new(Control **ret, const Config *config, const Memory *memory, Ports *ports, Handover *handover,
                Error *error) {
    CLEANUP(control_freep) Control *control = calloc(1, sizeof(*control));
    if (!control)
        return error_set(error, -ENOMEM, "out of memory");

    control->config = *config;
    control->ports = ports;
    control->handover = handover;

    int r = lines_open(&control->lines, &control->config, ports, error);
    if (r >= 0)
        r = control_add_stations(control, error);
    if (r < 0)
        return r;

    control->deadline_us = ports_now_us(ports);
    r = control_add_pack(control, memory, control->deadline_us);
    if (r < 0)
        return error_set(error, r, "out of memory");

    /* A daemon that died may have left its FETs closed. */
    lines_write(&control->lines, &control->outputs.lines, ports_now_us(control->ports));
    *ret = TAKE(control);
    return 0;
}

void control_free(Control *control) {
    pack_freep(&control->pack);
    for (unsigned i = 0; i < control->n_stations; i++)
        monitor_free(control->stations[i].monitor);
    free(control);
}

static void control_poke_all(Control *control) {
    for (unsigned i = 0; i < control->n_stations; i++)
        station_poke(&control->stations[i]);
}

static void control_publish(Control *control) {
    /* Before the first cycle there is nothing to describe. */
    if (control->n_cycles == 0)
        return;

    Snapshot *snapshot = handover_draft(control->handover);
    pack_describe(control->pack, snapshot);
    snapshot->cycle = control->n_cycles;
    snapshot->overruns = control->n_overruns;
    snapshot->lateness_us = control->lateness_us;
    handover_publish(control->handover);
}

static bool drives_a_switch(const OutputLines *lines) {
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        if (lines->coil[i])
            return true;
    return lines->charge_fet || lines->discharge_fet || lines->precharge_fet;
}

/* The lines now, and the chip that drives the FETs before anything else is done. */
static void control_apply(Control *control) {
    bool switched_on = drives_a_switch(&control->outputs.lines);

    lines_write(&control->lines, &control->outputs.lines, ports_now_us(control->ports));
    for (unsigned i = 0; i < control->n_stations; i++) {
        Station *station = &control->stations[i];
        const Measurements *shown = &station->monitor->measurements;
        const Demand *demand = &control->outputs.demand;

        station->monitor->is_switched_on = switched_on;
        if (station->monitor->wiring->abilities & MONITOR_FETS &&
            (shown->charge_fet != demand->charge_fet || shown->discharge_fet != demand->discharge_fet)) {
            station_poke(station);
            station_run(station, ports_now_us(control->ports));
        }
    }
}

void control_react(Control *control, int64_t now_us) {
    pack_react(control->pack, &control->inputs, now_us);
    control_apply(control);
    control_poke_all(control);
    control_publish(control);
}

static void control_measure(Control *control, int64_t deadline_us) {
    control->measuring = true;
    control->deadline_us = deadline_us;
    for (unsigned i = 0; i < control->n_stations; i++)
        control->stations[i].monitor->measuring = true;
    control_poke_all(control);
}

static void control_begin_cycle(Control *control, int64_t now_us) {
    int64_t period_us = control->config.pack.period_us;
    int64_t n_missed = (now_us - control->deadline_us) / period_us;

    control->lateness_us = now_us - control->deadline_us;
    control->n_overruns += (uint64_t)n_missed;
    control->slot_us = control->deadline_us + n_missed * period_us;
    control->extended = control->waited = false;
    control_measure(control, now_us + period_us);
}

static void control_release_chips(Control *control, int64_t now_us) {
    control->stop = STOP_RELEASING;
    control->stop_deadline_us = now_us + RELEASE_TIME_MAX_US;
    control->outputs.demand = (Demand){0};
    for (unsigned i = 0; i < control->n_stations; i++)
        control->stations[i].monitor->stopping = true;
}

static void control_end_cycle(Control *control, int64_t now_us) {
    int64_t period_us = control->config.pack.period_us;

    for (unsigned i = 0; i < control->n_stations; i++)
        station_report(&control->stations[i], handover_event_sink(control->handover), now_us);

    lines_read(&control->lines, &control->inputs, now_us);
    bool heartbeat = control->outputs.lines.heartbeat;
    pack_protect(control->pack, &control->inputs, now_us);
    control->beating = control->outputs.lines.heartbeat != heartbeat;
    control_apply(control);
    pack_estimate(control->pack);
    control_poke_all(control);

    control->measuring = false;
    control->n_cycles++;
    control->deadline_us = control->slot_us + period_us;
    if (now_us > control->deadline_us)
        control->n_overruns++;
    else if (control->outputs.rush)
        control->deadline_us = now_us;
    else if (control->outputs.demand.hurry)
        control->deadline_us = MAX(control->slot_us + MIN(period_us / 2, HURRY_PERIOD_US), now_us);

    if (control->stop == STOP_OPENING && pack_is_disconnected(control->pack))
        control_release_chips(control, now_us);
    control_publish(control);
}

static bool control_has_measured(const Control *control) {
    for (unsigned i = 0; i < control->n_stations; i++)
        if (control->stations[i].monitor->measuring)
            return false;
    return true;
}

/* Chips that slept through a stall of this thread need longer than a period to wake. The cycle waits for
 * them, once. The heartbeat gets one beat meanwhile, or the wait would add to the stall's pause. */
static void control_await_revival(Control *control, int64_t now_us) {
    int64_t timeout_us = control->config.lines.heartbeat_timeout_us;
    int64_t until_us = 0;

    for (unsigned i = 0; i < control->n_stations; i++)
        until_us = MAX(until_us, control->stations[i].monitor->reviving_us);
    if (until_us <= now_us || control->waited)
        return;

    if (timeout_us > 0)
        until_us = MIN(until_us, now_us + timeout_us - timeout_us / 8);
    control->waited = true;
    control->deadline_us = MAX(control->deadline_us, until_us);
    lines_read(&control->lines, &control->inputs, now_us);
    control->outputs.lines.heartbeat ^= control->beating;
    control_react(control, now_us);
}

static void control_advance_cycle(Control *control, int64_t now_us) {
    int64_t period_us = control->config.pack.period_us;

    control_await_revival(control, now_us);
    if (now_us >= control->deadline_us + period_us && !control->extended) {
        /* This thread was stalled, not the chips. Judging by what they measured before would be a needless
         * trip, so they get one chance to measure again. */
        control->extended = true;
        control_measure(control, now_us + period_us);
    } else if (now_us >= control->deadline_us || control_has_measured(control)) {
        control_end_cycle(control, now_us);
    }
}

static bool control_has_released(const Control *control) {
    for (unsigned i = 0; i < control->n_stations; i++)
        if (control->stations[i].monitor->stopping)
            return false;
    return true;
}

/* A step may block the thread while another link waits for its next command, so it yields to a scan. Returns
 * the time from which it may run. The FETs never wait. */
static int64_t control_turn_us(const Control *control, const Station *station, int64_t now_us) {
    if (!control->measuring || station->monitor->wiring->abilities & MONITOR_FETS ||
        station->monitor->urgent_us != 0)
        return now_us;

    for (unsigned i = 0; i < control->n_stations; i++) {
        int64_t urgent_us = control->stations[i].monitor->urgent_us;
        if (urgent_us != 0 && now_us > urgent_us - YIELD_BEFORE_US && now_us < urgent_us + YIELD_AFTER_US)
            return urgent_us + YIELD_AFTER_US;
    }
    return now_us;
}

static int64_t control_next_us(const Control *control, int64_t now_us) {
    int64_t next_us = control->stop == STOP_RELEASING ? control->stop_deadline_us : control->deadline_us;

    for (unsigned i = 0; i < control->n_stations; i++) {
        const Station *station = &control->stations[i];
        int64_t due_us = station->monitor->ready ? now_us : MAX(station->due_us, now_us);

        if (due_us < next_us)
            next_us = MIN(next_us, control_turn_us(control, station, due_us));
    }
    return next_us;
}

int64_t control_step(Control *control) {
    int64_t now_us = ports_now_us(control->ports);
    bool cycling = control->stop < STOP_RELEASING;

    if (control->lines.edge) {
        lines_read_safety(&control->lines, &control->inputs);
        control_react(control, now_us);
    }
    if (cycling && !control->measuring && now_us >= control->deadline_us)
        control_begin_cycle(control, now_us);

    for (unsigned i = 0; i < control->n_stations; i++)
        if (control_turn_us(control, &control->stations[i], now_us) == now_us &&
            station_run(&control->stations[i], now_us))
            now_us = ports_now_us(control->ports);

    if (cycling && control->measuring)
        control_advance_cycle(control, now_us);
    else if (!cycling && (control_has_released(control) || now_us >= control->stop_deadline_us))
        control->stop = STOP_DONE;

    control_serve(control, now_us);
    handover_flush(control->handover);
    return control->stop == STOP_DONE ? now_us : MAX(control_next_us(control, now_us), now_us);
}

void control_stop(Control *control) {
    int64_t now_us = ports_now_us(control->ports);

    if (control->stop != STOP_NONE)
        return;
    control->stop = STOP_OPENING;
    pack_shut_down(control->pack, now_us);
    control_react(control, now_us);
}

bool control_is_stopped(const Control *control) {
    return control->stop == STOP_DONE;
}
