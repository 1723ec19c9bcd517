/* Commands: each goes to the pack logic or to a monitor, is logged with its origin, and gets one reply. */

#include <string.h>

#include "control/control-private.h"

static void control_answer(Control *control, const Command *command, Reply *reply, int64_t now_us) {
    const char *name = command_name(command->kind);
    const Job *job = command->kind == COMMAND_CHIP ? command->job : NULL;
    bool done = reply->outcome == OUTCOME_DONE;

    event_emit(handover_event_sink(control->handover),
               (Event){.time_us = now_us, .kind = EVENT_COMMAND, .code = name, .value = NAN},
               "%s%s%s from %s%s%s%s", job ? job->monitor : name, job ? " " : "", job ? job->operation : "",
               command->origin, done ? "" : " refused", reply->text[0] != '\0' ? ": " : "", reply->text);
    reply->id = command->id;
    handover_reply(control->handover, reply);
}

static bool control_begin_job(Control *control, const Command *command, int64_t now_us, Reply *reply) {
    for (unsigned i = 0; i < control->n_stations; i++) {
        Station *station = &control->stations[i];
        if (strcmp(station->monitor->measurements.name, command->job->monitor) == 0)
            return station_begin_job(station, command, pack_is_disconnected(control->pack), now_us, reply);
    }
    reply_set(reply, OUTCOME_INVALID, "this pack has no monitor \"%s\"", command->job->monitor);
    return false;
}

static void control_configure(Control *control, const Config *config) {
    control->config = *config;
    control->next_config_us = 0;
    for (unsigned i = 0; i < control->n_stations; i++)
        control->stations[i].monitor->rearm = true;
}

/* A lower rating goes out as a limit at once. The current's trip levels follow when the equipment has had
 * its time, since until then it does what it was told before. */
static void control_reload(Control *control, const Config *config, int64_t now_us, Reply *reply) {
    static const Fault by_rating[] = {FAULT_OVERCURRENT,   FAULT_CHARGE_OVERCURRENT,
                                      FAULT_OVERLOAD,      FAULT_CHARGE_OVERLOAD,
                                      FAULT_SHORT_CIRCUIT, FAULT_CURRENT_MISMATCH};
    const PackSettings *old = &control->config.pack;
    bool waits = control->next_config_us != 0 || config->pack.charge_current_a < old->charge_current_a ||
                 config->pack.discharge_current_a < old->discharge_current_a;
    int64_t wait_us = config_patience_us(config) + 2 * config->pack.period_us;
    FaultRule before[FAULT_COUNT];

    memcpy(before, control->config.faults, sizeof(before));
    control_configure(control, config);
    if (!waits || pack_is_disconnected(control->pack)) {
        reply_set(reply, OUTCOME_DONE, "the new configuration is in force");
        return;
    }

    for (size_t i = 0; i < ELEMENTSOF(by_rating); i++)
        if (before[by_rating[i]].trip > config->faults[by_rating[i]].trip)
            control->config.faults[by_rating[i]] = before[by_rating[i]];
    control->next_config = *config;
    control->next_config_us = now_us + wait_us;
    reply_set(reply, OUTCOME_DONE,
              "the new configuration is in force; its lower current trips follow in %.0f s",
              seconds_from_us(wait_us));
}

static const char *control_connect_obstacle(const Control *control) {
    if (control->stop != STOP_NONE)
        return "the daemon is stopping";
    for (unsigned i = 0; i < control->n_stations; i++)
        if (station_needs_open_pack(&control->stations[i]))
            return "a chip operation needs the pack open";
    return NULL;
}

/* Returns whether the reply is ready. */
static bool control_take(Control *control, const Command *command, int64_t now_us, Reply *reply) {
    const char *obstacle = command->kind == COMMAND_CONNECT ? control_connect_obstacle(control) : NULL;

    if (obstacle)
        reply_set(reply, OUTCOME_BUSY, "%s", obstacle);
    else if (command->kind == COMMAND_CHIP)
        return !control_begin_job(control, command, now_us, reply);
    else if (command->kind == COMMAND_RELOAD)
        control_reload(control, command->config, now_us, reply);
    else
        return pack_command(control->pack, command, now_us, reply);
    return true;
}

void control_serve(Control *control, int64_t now_us) {
    Command command;
    Reply reply;
    bool taken = false;

    if (control->next_config_us != 0 && now_us >= control->next_config_us)
        control_configure(control, &control->next_config);
    if (pack_take_reply(control->pack, &command, &reply))
        control_answer(control, &command, &reply, now_us);
    for (unsigned i = 0; i < control->n_stations; i++)
        if (station_end_job(&control->stations[i], now_us, &reply))
            control_answer(control, &control->stations[i].command, &reply, now_us);

    /* Bounded, so that a flood of commands cannot keep the cycle from running. */
    for (unsigned n = 0; n < HANDOVER_COMMANDS_MAX && handover_next_command(control->handover, &command);
         n++) {
        if (control_take(control, &command, now_us, &reply))
            control_answer(control, &command, &reply, now_us);
        taken = true;
    }
    if (taken)
        control_react(control, now_us);
}
