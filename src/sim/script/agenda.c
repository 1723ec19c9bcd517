#include "sim/script/agenda.h"

#include <stdarg.h>
#include <string.h>

#include "sim/trace/json-line.h"

#define FAILURES_MAX 20
#define AFTERMATH_US (5 * US_PER_S) /* of a scenario that is no test and has no end */

void agenda_init(Agenda *agenda, const Scenario *scenario, World *world, Transcript *transcript, FILE *out,
                 FILE *failures) {
    *agenda = (Agenda){
        .scenario = scenario,
        .world = world,
        .transcript = transcript,
        .out = out,
        .failures = failures,
    };
    if (scenario->n_steps > 0)
        agenda->end_us =
            scenario->steps[scenario->n_steps - 1].time_us + (scenario->is_test ? 0 : AFTERMATH_US);
    memcpy(world->folder, scenario->folder, sizeof(world->folder));
}

void agenda_fail(Agenda *agenda, const Step *step, const char *format, ...) {
    char text[WORDS_TEXT_SIZE];
    char line_number[16] = "";
    va_list arguments;

    if (agenda->n_failures == FAILURES_MAX)
        return;
    agenda->n_failures++;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    if (step)
        snprintf(line_number, sizeof(line_number), ":%u", step->line);
    fprintf(agenda->failures, "%s%s: at %.4f s: %s\n", agenda->scenario->name, line_number,
            seconds_from_us(agenda->world->now_us), text);
    if (agenda->out) {
        cJSON *line = json_line_new(agenda->world->now_us, "failure");
        if (step)
            json_line_add(line, "line", step->line);
        cJSON_AddStringToObject(line, "text", text);
        json_line_print(line, agenda->out);
    }
}

/* Returns whether it is decided. */
static bool judge(Agenda *agenda, OpenExpectation *open) {
    Expectation *expectation = &open->expectation;
    Verdict verdict = expectation_judge(expectation, agenda->world, agenda->transcript);

    if (verdict == VERDICT_FAILED)
        agenda_fail(agenda, open->step, "%s: %s", open->step->text, expectation->found);
    if (verdict == VERDICT_MET && agenda->out) {
        cJSON *line = json_line_new(agenda->world->now_us, "met");
        json_line_add(line, "line", open->step->line);
        cJSON_AddStringToObject(line, "text", open->step->text);
        json_line_add(line, "after_s", seconds_from_us(agenda->world->now_us - expectation->start_us));
        json_line_print(line, agenda->out);
    }
    return verdict != VERDICT_OPEN;
}

void agenda_judge(Agenda *agenda, bool only_truth) {
    unsigned kept = 0;

    for (unsigned i = 0; i < agenda->n_open; i++) {
        OpenExpectation *open = &agenda->open[i];

        if ((!only_truth || expectation_is_about_truth(&open->expectation)) && judge(agenda, open))
            continue;
        if (kept != i)
            agenda->open[kept] = *open;
        kept++;
    }
    agenda->n_open = kept;
}

/* Returns false for one that needs the control code, when there is none. */
static bool expect(Agenda *agenda, const Step *step, const Match *match) {
    OpenExpectation open = {.step = step};

    expectation_parse(&open.expectation, match->config, match->rest, match->n_rest, NULL);
    if (!agenda->transcript && !expectation_is_about_truth(&open.expectation))
        return false;

    expectation_start(&open.expectation, agenda->world, agenda->transcript);
    if (judge(agenda, &open))
        return true;
    if (agenda->n_open == AGENDA_OPEN_MAX)
        agenda_fail(agenda, step, "more than %u expectations are open at once", AGENDA_OPEN_MAX);
    else
        agenda->open[agenda->n_open++] = open;
    return true;
}

static void print_step(const Agenda *agenda, const Words *words) {
    char text[WORDS_TEXT_SIZE];
    cJSON *line = json_line_new(agenda->world->now_us, "action");

    cJSON_AddStringToObject(line, "text", words_join(text, sizeof(text), words->at, words->count));
    json_line_print(line, agenda->out);
}

const Step *agenda_next(Agenda *agenda, ParsedStep *ret) {
    const Scenario *scenario = agenda->scenario;

    while (agenda->next_step < scenario->n_steps &&
           scenario->steps[agenda->next_step].time_us <= agenda->world->now_us) {
        const Step *step = &scenario->steps[agenda->next_step++];
        Error error;

        if (step_parse(ret, &agenda->world->config, step->text, &error) < 0) {
            agenda_fail(agenda, step, "%s", error.text);
        } else if (ret->kind == STEP_RUN && ret->match.id == RUN_END) {
            agenda->end_us = step->time_us;
        } else if (ret->kind != STEP_RUN || !expect(agenda, step, &ret->match)) {
            if (agenda->out)
                print_step(agenda, &ret->words);
            return step;
        }
    }
    return NULL;
}

void agenda_act(Agenda *agenda, const Step *step, const ParsedStep *parsed) {
    Error error;

    if (action_apply(parsed->group, agenda->world, &parsed->match, &error) < 0)
        agenda_fail(agenda, step, "%s", error.text);
}

int64_t agenda_next_us(const Agenda *agenda) {
    int64_t next_us = agenda->end_us > agenda->world->now_us ? agenda->end_us : TIME_NEVER;

    if (agenda->next_step < agenda->scenario->n_steps)
        next_us = MIN(next_us, agenda->scenario->steps[agenda->next_step].time_us);
    for (unsigned i = 0; i < agenda->n_open; i++)
        next_us = MIN(next_us, expectation_deadline_us(&agenda->open[i].expectation));
    return next_us;
}

bool agenda_is_over(const Agenda *agenda) {
    return agenda->world->now_us >= agenda->end_us && agenda->n_open == 0;
}
