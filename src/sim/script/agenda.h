#pragma once

/* A scenario under way: the steps still to come, the expectations still open, and the failures so far. */

#include "sim/script/scenario.h"

#define AGENDA_OPEN_MAX 64U

typedef struct OpenExpectation {
    const Step *step;
    Expectation expectation;
} OpenExpectation;

typedef struct Agenda {
    const Scenario *scenario;
    World *world;
    Transcript *transcript; /* NULL without control code: then only the truth can be expected */
    FILE *out;              /* for JSON lines; may be NULL */
    FILE *failures;

    size_t next_step;
    int64_t end_us;
    OpenExpectation open[AGENDA_OPEN_MAX];
    unsigned n_open;
    int n_failures;
} Agenda;

void agenda_init(Agenda *agenda, const Scenario *scenario, World *world, Transcript *transcript, FILE *out,
                 FILE *failures);

/* The next step that is due, or NULL. It takes up the expectations on the way by itself. */
const Step *agenda_next(Agenda *agenda, ParsedStep *ret);
/* Applies a step of the kind STEP_ACTION. */
void agenda_act(Agenda *agenda, const Step *step, const ParsedStep *parsed);
/* Judges the open expectations. In the middle of a control step, only the truth is fit to be judged. */
void agenda_judge(Agenda *agenda, bool only_truth);
/* `step` may be NULL. */
void agenda_fail(Agenda *agenda, const Step *step, const char *format, ...) PRINTF(3, 4);

/* When the next step or deadline comes. */
int64_t agenda_next_us(const Agenda *agenda);
bool agenda_is_over(const Agenda *agenda);
