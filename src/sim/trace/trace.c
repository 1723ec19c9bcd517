#include "sim/trace/trace.h"

#include <string.h>

#include "sim/campaign/referee.h"
#include "sim/script/agenda.h"
#include "sim/trace/host.h"
#include "sim/trace/json-line.h"

typedef struct Trace {
    Watcher watcher;
    Agenda agenda;
    Referee referee;
    Host *host;
    Observer *observer;
    unsigned n_events; /* of the transcript, that have been looked at */
} Trace;

static void see(Watcher *watcher, const Sighting *sighting) {
    Trace *trace = CONTAINER_OF(watcher, Trace, watcher);
    Agenda *agenda = &trace->agenda;
    Error breach;

    host_take_events(trace->host);

    if (agenda->out)
        json_print_happening(agenda->world, sighting, agenda->out);
    if (sighting->happening == HAPPENING_VIOLATION && !agenda->scenario->allows_violations)
        agenda_fail(agenda, NULL, "protocol violation on the %s: %s", sighting->chip, sighting->name);
    if (sighting->happening == HAPPENING_CURRENT && agenda->scenario->judged &&
        referee_look(&trace->referee, &breach) < 0)
        agenda_fail(agenda, NULL, "%s", breach.text);
    if (trace->observer)
        trace->observer->see(trace->observer, agenda->world, sighting);
    agenda_judge(agenda, true);
}

static void look_for_trips(Trace *trace) {
    const Transcript *transcript = &trace->host->transcript;
    const Scenario *scenario = trace->agenda.scenario;

    for (; trace->n_events != transcript->n_events; trace->n_events++) {
        const Event *event = &transcript->events[trace->n_events % TRANSCRIPT_EVENTS];
        int fault = event->kind == EVENT_FAULT ? fault_from_code(event->code) : -1;

        if (trace->observer)
            trace->observer->hear(trace->observer, trace->agenda.world, event);
        if (fault >= 0 && scenario->is_test && !scenario->allowed[fault])
            agenda_fail(&trace->agenda, NULL, "unexpected trip of %s: %s", event->code, event->text);
    }
}

static void play_due_steps(Trace *trace) {
    const Step *step;
    ParsedStep parsed;

    while ((step = agenda_next(&trace->agenda, &parsed))) {
        referee_hear(&trace->referee, &parsed);
        if (parsed.kind == STEP_COMMAND)
            host_command(trace->host, &parsed.match);
        else if (parsed.kind == STEP_HOST)
            host_order(trace->host, &parsed.match);
        else
            agenda_act(&trace->agenda, step, &parsed);
    }
}

static void run(Trace *trace, int64_t sample_period_us) {
    Agenda *agenda = &trace->agenda;
    int64_t sample_us = agenda->out && sample_period_us > 0 ? 0 : TIME_NEVER;

    for (;;) {
        look_for_trips(trace);
        agenda_judge(agenda, false);
        play_due_steps(trace);
        if (sample_us <= agenda->world->now_us) {
            json_print_sample(agenda->world, trace->host->transcript.snapshot, agenda->out);
            sample_us += sample_period_us;
        }
        if (agenda_is_over(agenda) || (trace->observer && trace->observer->has_seen_enough))
            return;
        host_run(trace->host, MIN(agenda_next_us(agenda), sample_us));
    }
}

int trace_run(const Scenario *scenario, const TraceOptions *options, Error *error) {
    CLEANUP(world_freep) World *world = NULL;
    CLEANUP(host_freep) Host *host = NULL;

    int r = world_new(&world, options->config, options->seed, error);
    if (r >= 0)
        r = host_new(&host, world, options->source, options->out, error);
    if (r < 0)
        return r;

    Trace trace = {.watcher = {see}, .host = host, .observer = options->observer};
    agenda_init(&trace.agenda, scenario, world, &host->transcript, options->out, options->failures);
    referee_init(&trace.referee, world, !memchr(scenario->allowed, true, sizeof(scenario->allowed)));
    world->watcher = &trace.watcher;
    world_report(world, (Sighting){.happening = HAPPENING_PATH});
    run(&trace, options->sample_us);
    world->watcher = NULL;

    if (options->out) {
        cJSON *line = json_line_new(world->now_us, "end");
        json_line_add(line, "failures", trace.agenda.n_failures);
        json_line_add(line, "violations", world->violations);
        json_line_print(line, options->out);
    }
    return trace.agenda.n_failures;
}
