#include "sim/trace/trace.h"

#include <errno.h>
#include <string.h>

#include "sim/campaign/referee.h"
#include "sim/script/agenda.h"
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

    host_take_events(trace->host);

    if (agenda->out)
        json_print_happening(agenda->world, sighting, agenda->out);
    if (sighting->happening == HAPPENING_VIOLATION && !agenda->scenario->allows_violations)
        agenda_fail(agenda, NULL, "protocol violation on the %s: %s", sighting->chip, sighting->name);
    if (sighting->happening == HAPPENING_CURRENT && agenda->scenario->judged) {
        referee_look(&trace->referee);
        for (const char *breach; (breach = breaches_next(&trace->referee.breaches));)
            agenda_fail(agenda, NULL, "%s", breach);
    }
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

int trace_settings_load(TraceSettings *ret, const ConfigSource *source, const char *const *settings,
                        size_t n_settings, Error *error) {
    char text[sizeof(Error)] = "";

    if (n_settings + source->n_overrides > ELEMENTSOF(ret->overrides))
        return error_set(error, -E2BIG, "more than %u keys are set", HOST_OVERRIDES_MAX);
    ret->source = *source;
    ret->source.overrides = ret->overrides;
    ret->source.n_overrides += n_settings;
    for (size_t i = 0; i < ret->source.n_overrides; i++)
        ret->overrides[i] = i < n_settings ? settings[i] : source->overrides[i - n_settings];

    FILE *errors = fmemopen(text, sizeof(text) - 1, "w");
    if (!errors)
        return error_set(error, -ENOMEM, "out of memory");
    int r = config_load(&ret->source, errors, &ret->config);
    fclose(errors);
    if (r < 0)
        return error_set(error, -EINVAL, "with the scenario's settings: %.*s", (int)strcspn(text, "\n"),
                         text);
    return 0;
}

void trace_settings_finish(TraceSettings *settings) {
    free(settings->config);
}

static void add_toll(cJSON *line, const Referee *referee) {
    const Toll *toll = &referee->harm.toll;
    cJSON *worst = cJSON_AddObjectToObject(line, "worst");

    json_line_add(worst, "highest_cell_v", toll->cells_v.highest);
    json_line_add(worst, "lowest_cell_v", toll->cells_v.lowest);
    json_line_add(worst, "hottest_cell_c", toll->hottest_c);
    json_line_add(worst, "frozen_charge_percent", 100 * toll->frozen_charge);
    json_line_add(worst, "conductor_heat_percent", 100 * toll->conductor_heat);
    json_line_add(worst, "breaks", toll->breaks);
    json_line_add(worst, "needless_dark_s", seconds_from_us(referee->supply.total_dark_us));
}

static int play(const Scenario *scenario, const TraceOptions *options, Error *error) {
    CLEANUP(world_freep) World *world = NULL;
    CLEANUP(host_freep) Host *host = NULL;

    int r = world_new(&world, options->config, options->seed, error);
    if (r >= 0)
        r = host_new(&host, world, options->source, options->out, error);
    if (r < 0)
        return r;

    Trace trace = {.watcher = {see}, .host = host, .observer = options->observer};
    agenda_init(&trace.agenda, scenario, world, &host->transcript, options->out, options->failures);
    referee_init(&trace.referee, world);
    world->watcher = &trace.watcher;
    world_report(world, (Sighting){.happening = HAPPENING_PATH});
    run(&trace, options->sample_us);
    world->watcher = NULL;

    if (options->out) {
        cJSON *line = json_line_new(world->now_us, "end");
        json_line_add(line, "failures", trace.agenda.n_failures);
        json_line_add(line, "violations", world->violations);
        if (scenario->judged)
            add_toll(line, &trace.referee);
        json_line_print(line, options->out);
    }
    return trace.agenda.n_failures;
}

int trace_run(const Scenario *scenario, const TraceOptions *options, Error *error) {
    CLEANUP(trace_settings_finish) TraceSettings settings = {0};
    TraceOptions own = *options;

    if (scenario->n_settings == 0)
        return play(scenario, options, error);
    int r = trace_settings_load(&settings, options->source, (const char *const *)scenario->settings,
                                scenario->n_settings, error);
    if (r < 0)
        return r;
    own.config = settings.config;
    own.source = &settings.source;
    return play(scenario, &own, error);
}
