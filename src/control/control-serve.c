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

static void control_reload(Control *control, const Config *config, Reply *reply) {
    control->config = *config;
    for (unsigned i = 0; i < control->n_stations; i++)
        control->stations[i].monitor->rearm = true;
    reply_set(reply, OUTCOME_DONE, "the new configuration is in force");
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
        control_reload(control, command->config, reply);
    else
        return pack_command(control->pack, command, now_us, reply);
    return true;
}

void control_serve(Control *control, int64_t now_us) {
    Command command;
    Reply reply;
    bool taken = false;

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
