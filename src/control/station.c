#include "control/station.h"

#include <string.h>

#include "base/duration.h"
#include "base/text.h"

#define JOB_TIME_MAX_US (120 * US_PER_S)

bool station_run(Station *station, int64_t now_us) {
    Monitor *monitor = station->monitor;

    if (now_us < station->due_us && !monitor->ready)
        return false;
    monitor->ready = false;
    station->due_us = monitor->chip->step(monitor, now_us);
    return true;
}

void station_poke(Station *station) {
    station->due_us = TIME_LONG_AGO;
}

void station_report(Station *station, EventSink *events, int64_t now_us) {
    const Monitor *monitor = station->monitor;
    const MonitorHealth *health = &monitor->health;
    const char *name = monitor->measurements.name;
    bool running = health->state == MONITOR_RUNNING;

    /* A lost monitor starts again and again, which is no news until it works. */
    if (station->reported_state == MONITOR_LOST && health->state == MONITOR_STARTING)
        return;
    if (health->state == station->reported_state && (!running || health->resets == station->reported_resets))
        return;

    bool explained = health->detail[0] != '\0' && (!running || health->resets != station->reported_resets);
    station->reported_state = health->state;
    station->reported_resets = health->resets;
    event_emit(events, (Event){.time_us = now_us, .kind = EVENT_MONITOR, .code = name, .value = NAN},
               "%s is %s%s%s", name, monitor_state_name(health->state), explained ? ": " : "",
               explained ? health->detail : "");
}

static void refuse_operation(const Chip *chip, const char *name, Reply *reply) {
    reply_set(reply, OUTCOME_INVALID, "%s has no operation \"%s\"; it has", chip->section->name, name);
    for (size_t i = 0; i < chip->n_operations; i++)
        text_append(reply->text, sizeof(reply->text), "%s %s", i > 0 ? "," : "", chip->operations[i].name);
}

bool station_begin_job(Station *station, const Command *command, bool disconnected, int64_t now_us,
                       Reply *reply) {
    Monitor *monitor = station->monitor;
    const Chip *chip = monitor->chip;
    Job *job = command->job;
    unsigned index = 0;

    while (index < chip->n_operations && strcmp(chip->operations[index].name, job->operation) != 0)
        index++;

    if (index == chip->n_operations) {
        refuse_operation(chip, job->operation, reply);
    } else if (station->busy) {
        reply_set(reply, OUTCOME_BUSY, "%s is busy with \"%s\"", job->monitor,
                  station->command.job->operation);
    } else if (chip->operations[index].needs_open_pack && !disconnected) {
        reply_set(reply, OUTCOME_WRONG_STATE, "\"%s\" needs the pack disconnected", job->operation);
    } else {
        job->size = 0;
        job->output[0] = '\0';
        monitor->job = job;
        monitor->operation = index;
        station->busy = true;
        station->command = *command;
        station->job_deadline_us = now_us + JOB_TIME_MAX_US;
        station_poke(station);
        return true;
    }
    return false;
}

bool station_end_job(Station *station, int64_t now_us, Reply *reply) {
    Monitor *monitor = station->monitor;

    if (!station->busy)
        return false;
    if (monitor->job && now_us > station->job_deadline_us)
        monitor_finish_job(monitor, OUTCOME_FAILED, "the chip did not finish in time");
    if (monitor->job)
        return false;

    station->busy = false;
    *reply = monitor->job_reply;
    return true;
}

bool station_needs_open_pack(const Station *station) {
    return station->busy && station->monitor->chip->operations[station->monitor->operation].needs_open_pack;
}
