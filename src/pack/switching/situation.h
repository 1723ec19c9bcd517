#pragma once

/* What the switching machines decide by. */

#include "pack/lines.h"
#include "pack/merge.h"
#include "pack/switching/bar.h"

/* A load side this far above the pack is held there, and is no error of the dividers. */
#define LIFTED_SHARE 0.015
/* A capacitor or a charger stays this near the pack only by chance. */
#define FOLLOWS_SHARE 0.005
/* The two voltages are not sampled together, so a load step parts them by less than this, and not for as
 * long. */
#define APART_SHARE 0.2
#define APART_US US_PER_S
#define DIVIDER_ERROR_MAX 0.03
#define SHARE_LEARNING_RATE 0.02
#define LOAD_RECENT_US (350 * US_PER_MS)
#define BACKOFF_DOUBLINGS_MAX 5

typedef struct Situation {
    const Config *config;
    const Merge *merge;
    const Source *fet_driver; /* NULL unless a chip drives the FETs */
    const InputLines *lines;
    Verdict verdict;
    Ceiling ceilings[SIDE_COUNT];
    Bar bars[SIDE_COUNT];
    double soc;         /* from 0 to 1; NaN if unknown */
    bool sensor_proven; /* the cells have answered the current sensor as they should */
    bool sensor_doubted;
    bool cells_rising; /* more than the measured current explains */
    bool fresh;        /* the view is new, and this is not a reaction between cycles */
    Account *account;
    EventSink *events;
    int64_t now_us;
} Situation;

/* The best sensor's current on one side: negative while it flows the other way, NaN if unknown. */
static inline double situation_current_a(const Situation *situation, Side side) {
    return side_sign(side) * situation->merge->view.current_a.value;
}

/* The wait before another try, after `n_before` that came to nothing. */
static inline int64_t situation_backoff_us(const Situation *situation, double n_before) {
    return situation->config->switching.reconnect_wait_us *
           (1 << (int)CLAMP(n_before, 0, BACKOFF_DOUBLINGS_MAX));
}

/* The load side's voltage as a share of the pack's; NaN if either is unknown. */
static inline double load_share(const Situation *situation) {
    const View *view = &situation->merge->view;

    return view->load_v.value / view->pack_v.value;
}

/* While the pack is closed: follows what the two dividers make of one voltage. */
static inline void closed_share_learn(double *closed_share, const Situation *situation) {
    double share = load_share(situation);

    if (fabs(share - 1) < DIVIDER_ERROR_MAX)
        *closed_share += SHARE_LEARNING_RATE * (share - *closed_share);
}

/* The load side's share after a pause, or NaN if the reading is too old to tell. A load that has gone
 * meanwhile may have emptied the load side since. */
static inline double load_share_since_pause(const Situation *situation) {
    const Merge *merge = situation->merge;
    double rest_a = situation->config->switching.rest_current_a;
    bool recent = situation->now_us - merge->view.load_v.time_us < LOAD_RECENT_US;
    bool load_gone = situation->lines->paused && fabs(merge->earlier_current_a) > rest_a &&
                     !(fabs(merge->view.current_a.value) > rest_a);

    return recent && !load_gone ? load_share(situation) : NAN;
}

/* Whether a sample from after `since_us` shows no current through open switches. */
static inline bool situation_shows_no_current(const Situation *situation, int64_t since_us) {
    const Merge *merge = situation->merge;

    return merge->view.current_a.time_us > since_us &&
           fmax(merge->charge_a.value, merge->discharge_a.value) <
               situation->config->faults[FAULT_CURRENT_WHILE_OPEN].trip;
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
