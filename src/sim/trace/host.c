#include "sim/trace/host.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "sim/trace/json-line.h"

static void print_event(const Event *event, int64_t now_us, FILE *out) {
    cJSON *line = json_line_new(now_us, event_kind_name(event->kind));

    if (event->code)
        cJSON_AddStringToObject(line, "code", event->code);
    if (event->number > 0)
        json_line_add(line, "number", event->number);
    if (!isnan(event->value))
        json_line_add(line, "value", event->value);
    if (event->latched)
        cJSON_AddTrueToObject(line, "latched");
    cJSON_AddStringToObject(line, "text", event->text);
    json_line_print(line, out);
}

static void take_reply(Host *host, const Reply *reply) {
    bool has_output = reply->id == host->job_command;

    host->transcript.replies[reply->id % TRANSCRIPT_REPLIES] = *reply;
    if (has_output)
        host->job_command = 0;
    if (reply->id == host->reload_command)
        host->reload_command = 0;
    if (!host->out)
        return;

    cJSON *line = json_line_new(host->world->now_us, "reply");
    cJSON_AddStringToObject(line, "outcome", outcome_name(reply->outcome));
    cJSON_AddStringToObject(line, "text", reply->text);
    if (has_output)
        cJSON_AddStringToObject(line, "output", host->job.output);
    json_line_print(line, host->out);
}

static void answer(Host *host, Outcome outcome, const char *text) {
    Reply reply = {.id = host->transcript.last_command};

    reply_set(&reply, outcome, "%s", text);
    take_reply(host, &reply);
}

void host_take_events(Host *host) {
    Transcript *transcript = &host->transcript;
    Event event;

    while (host->control && handover_next_event(host->handover, &event)) {
        transcript->claimed[transcript->n_events % TRANSCRIPT_EVENTS] = false;
        transcript->events[transcript->n_events++ % TRANSCRIPT_EVENTS] = event;
        if (host->out)
            print_event(&event, host->world->now_us, host->out);
    }
}

static bool listen_to_control(Host *host, unsigned n_events_before) {
    Transcript *transcript = &host->transcript;
    Reply reply;

    host_take_events(host);
    bool heard = transcript->n_events != n_events_before;
    while (handover_next_reply(host->handover, &reply)) {
        take_reply(host, &reply);
        heard = true;
    }

    transcript->snapshot = handover_snapshot(host->handover);
    if (transcript->snapshot->cycle == host->cycle)
        return heard;
    host->cycle = transcript->snapshot->cycle;
    load_hear(&host->world->load, &transcript->snapshot->limits, host->world->now_us);
    return true;
}

static void store(Host *host) {
    const Snapshot *snapshot = host->transcript.snapshot;
    Memory *memory = &host->memory;

    if (snapshot->cycle == 0)
        return;
    memory->lost = false;
    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultStatus *status = &snapshot->faults[fault];
        memory->faults[fault] = status->severity == SEVERITY_TRIP ? *status : (FaultStatus){0};
    }
    memory->held_open = snapshot->held_open;
    memory->account = snapshot->account;
    if (!isnan(snapshot->estimate.pack.soc_percent)) {
        memory->has_estimate = true;
        memory->estimate = snapshot->estimate;
        host->stored_us = snapshot->time_us;
    }
    memory->n_calibrations = snapshot->n_monitors;
    for (unsigned i = 0; i < snapshot->n_monitors; i++) {
        snprintf(memory->calibrations[i].monitor, NAME_SIZE, "%s", snapshot->monitors[i].name);
        memory->calibrations[i].calibration = snapshot->monitors[i].calibration;
    }
}

static void kill_control(Host *host) {
    store(host);
    host->transcript.snapshot = &host->silence;
    world_set_host_absent(host->world, true);
    control_freep(&host->control);
    host->control = NULL;
    ports_freep(&host->ports);
    handover_freep(&host->handover);
    host->ports = NULL;
    host->handover = NULL;
    host->cycle = host->job_command = host->reload_command = 0;
    host->frozen_until_us = 0;
}

static int start_control(Host *host, Error *error) {
    host->memory.off_s = seconds_from_us(host->world->now_us - host->stored_us);
    host->due_us = host->world->now_us;

    if (world_open_ports(host->world, &host->ports) < 0 ||
        handover_new(&host->handover, &host->config, false) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    int r = control_new(&host->control, &host->config, &host->memory, host->ports, host->handover, error);
    if (r >= 0)
        world_set_host_absent(host->world, false);
    return r;
}

int host_new(Host **ret, World *world, const ConfigSource *source, FILE *out, Error *error) {
    if (source->n_overrides > HOST_OVERRIDES_MAX)
        return error_set(error, -E2BIG, "more than %u keys are set", HOST_OVERRIDES_MAX);

    CLEANUP(host_freep) Host *host = calloc(1, sizeof(*host));
    if (!host)
        return error_set(error, -ENOMEM, "out of memory");
    host->world = world;
    host->out = out;
    host->config = world->config;
    host->source = *source;
    host->source.overrides = host->overrides;
    for (size_t i = 0; i < source->n_overrides; i++)
        host->overrides[i] = source->overrides[i];
    snapshot_init(&host->silence, host->config.pack.n_cells, host->config.n_sensors);
    host->transcript.snapshot = &host->silence;
    host->transcript.output = "";

    int r = start_control(host, error);
    if (r < 0)
        return r;
    *ret = TAKE(host);
    return 0;
}

void host_free(Host *host) {
    kill_control(host);
    free(host->job.output);
    free(host);
}

static Outcome prepare_job(Host *host, const Match *match, Error *error) {
    Job *job = &host->job;

    if (host->job_command != 0)
        return (Outcome)error_set(error, OUTCOME_BUSY, "an operation is still running");
    if (!job->output && !(job->output = malloc(JOB_OUTPUT_SIZE)))
        return (Outcome)error_set(error, OUTCOME_FAILED, "out of memory");

    *job = (Job){.output = job->output, .capacity = JOB_OUTPUT_SIZE};
    job->output[0] = '\0';
    snprintf(job->monitor, sizeof(job->monitor), "%s", match->args[0].text);
    snprintf(job->operation, sizeof(job->operation), "%s", match->args[1].text);
    words_join(job->argument, sizeof(job->argument), match->rest, match->n_rest);
    host->transcript.output = job->output;
    host->job_command = host->transcript.last_command;
    return OUTCOME_DONE;
}

static Outcome prepare_reload(Host *host, const Match *match, Error *error) {
    ConfigSource source = host->source;
    CLEANUP(freep) Config *config = NULL;

    if (host->reload_command != 0 || source.n_overrides == HOST_OVERRIDES_MAX)
        return (Outcome)error_set(error, OUTCOME_BUSY, "too many reloads");

    CLEANUP(fclosep) FILE *errors = fmemopen(error->text, sizeof(error->text), "w");
    if (!errors)
        return OUTCOME_FAILED;
    if (match->n_rest > 0) {
        char *setting = host->reloaded[source.n_overrides];
        host->overrides[source.n_overrides++] =
            words_join(setting, sizeof(host->reloaded[0]), match->rest, match->n_rest);
    }
    if (config_load(&source, errors, &config) < 0 || !config_can_reload(&host->config, config, errors))
        return OUTCOME_INVALID;

    host->source = source;
    host->config = *config;
    host->reload_command = host->transcript.last_command;
    return OUTCOME_DONE;
}

void host_command(Host *host, const Match *match) {
    Command command = {
        .id = ++host->transcript.last_command,
        .kind = (CommandKind)match->id,
        .origin = "scenario",
        .value = match->args[0].value,
    };
    Outcome outcome = OUTCOME_DONE;
    Error error = {""};

    if (!host->control) {
        outcome = (Outcome)error_set(&error, OUTCOME_FAILED, "the control code is not running");
    } else if (command.kind == COMMAND_CHIP) {
        outcome = prepare_job(host, match, &error);
        command.job = &host->job;
    } else if (command.kind == COMMAND_RELOAD) {
        outcome = prepare_reload(host, match, &error);
        command.config = &host->config;
    }
    if (outcome == OUTCOME_DONE && handover_send(host->handover, &command) < 0)
        outcome = (Outcome)error_set(&error, OUTCOME_BUSY, "too many commands are unanswered");

    if (outcome != OUTCOME_DONE)
        answer(host, outcome, error.text);
    host->due_us = MIN(host->due_us, host->world->now_us + HOST_TURNAROUND_US);
}

static void restart(Host *host, Recall recall) {
    Error error;

    kill_control(host);
    if (recall != RECALL_STORED)
        host->memory = (Memory){.lost = recall == RECALL_LOST};

    host->transcript.last_command++;
    if (start_control(host, &error) < 0) {
        kill_control(host);
        answer(host, OUTCOME_FAILED, error.text);
    } else {
        answer(host, OUTCOME_DONE, "started");
    }
}

void host_order(Host *host, const Match *match) {
    const Argument *args = match->args;
    int64_t now_us = host->world->now_us;

    switch ((HostOrder)match->id) {
    case HOST_FREEZE:
    case HOST_STALL:
        host->frozen_until_us = args[0].given ? now_us + us_from_seconds(args[0].value) : TIME_NEVER;
        world_set_host_absent(host->world, true);
        break;
    case HOST_THAW:
        host->frozen_until_us = now_us;
        break;
    case HOST_KILL:
        kill_control(host);
        break;
    case HOST_STOP:
        if (host->control)
            control_stop(host->control);
        host->due_us = now_us;
        break;
    case HOST_START:
        restart(host, args[1].given ? (Recall)args[1].index : RECALL_STORED);
        break;
    }
}

static bool step(Host *host) {
    World *world = host->world;
    unsigned n_events = host->transcript.n_events;

    world_set_host_absent(host->world, false);
    world_tell_host(world);
    int64_t deadline_us = control_step(host->control);
    bool sleeps = deadline_us > world->now_us && !world->host_woken;
    host->due_us = sleeps ? deadline_us + HOST_TURNAROUND_US : world->now_us + HOST_POLL_US;

    bool heard = listen_to_control(host, n_events);
    if (!control_is_stopped(host->control))
        return heard;
    kill_control(host);
    if (host->out)
        json_line_print(json_line_new(world->now_us, "stopped"), host->out);
    return true;
}

bool host_run(Host *host, int64_t until_us) {
    World *world = host->world;

    while (world->now_us < until_us) {
        int64_t due_us = host->control ? MAX(host->due_us, host->frozen_until_us) : TIME_NEVER;

        if (due_us <= world->now_us) {
            if (step(host))
                return true;
        } else if (world->host_woken) {
            host->due_us = MIN(host->due_us, world->now_us + HOST_TURNAROUND_US);
            due_us = host->control ? MAX(host->due_us, host->frozen_until_us) : TIME_NEVER;
            world_advance(world, MIN(due_us, until_us));
        } else {
            world_advance_until_woken(world, MIN(due_us, until_us));
        }
    }
    return false;
}
