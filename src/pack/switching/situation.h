#pragma once

/* What the switching machines decide by. */

#include "pack/lines.h"
#include "pack/merge.h"
#include "pack/protection/protection.h"

typedef struct Situation {
    const Config *config;
    const Merge *merge;
    const Source *fet_driver; /* NULL on a contactor pack */
    const InputLines *lines;
    Verdict verdict;
    EventSink *events;
    int64_t now_us;
} Situation;

/* The best sensor's current in one direction: negative while it flows the other way, NaN if unknown. */
static inline double situation_current_a(const Situation *situation, Direction direction) {
    double current_a = situation->merge->view.current_a.value;

    return direction == DIRECTION_CHARGE ? current_a : -current_a;
}

/* The code of a fault that blocks the direction, or NULL. */
static inline const char *situation_cause(const Situation *situation, Direction direction) {
    return direction == DIRECTION_CHARGE ? situation->verdict.charge_cause
                                         : situation->verdict.discharge_cause;
}

/* Moves a switch, and reports it if that is a change. `name` is a string constant. */
static inline void situation_move(const Situation *situation, bool *closed, bool close, const char *name,
                                  const char *cause) {
    if (*closed == close)
        return;

    *closed = close;
    event_emit(situation->events,
               (Event){.time_us = situation->now_us, .kind = EVENT_SWITCH, .code = name, .value = close},
               "%s %s: %s", name, close ? "closes" : "opens", cause);
}
