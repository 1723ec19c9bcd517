#pragma once

/* Checks the current sensor against the cells, which answer every current with their voltage.
 *
 * The typical cell's voltage is followed over windows from a second to some minutes. In each, the measured
 * current explains a range of drift, wide enough for a cell several times off its model. A sensor lies when
 * the voltage leaves that range the same way window after window. Relaxation after a current that nobody saw
 * only ever dies down, so the drift must also have had a beginning. */

#include "pack/merge.h"
#include "pack/protection/evidence.h"

#define RESPONSE_SCALES 7U
#define RESPONSE_TERMS (CELL_PAIRS + 1)

/* The means over one of the shortest windows. */
typedef struct ResponsePoint {
    double time_s;
    double voltage_v;
    double current_a;
    double terms_v[RESPONSE_TERMS]; /* the model's drop across each resistance */
    double temperature_c;
    double unseen_a; /* what the samples showed beyond the mean, as of a short pulse */
    double in_as;    /* totals */
    double out_as;
    double heat_j;
} ResponsePoint;

typedef struct ResponseScale {
    ResponsePoint start;
    double before_v; /* the last window's drift beyond the range; NaN before the first */
    double onset_v;  /* a shorter window saw a drift of this sign begin */
    double next_onset_v;
    unsigned n_windows; /* of the present streak */
    double total_v;
    double owed_v; /* what of that may be the way back from a dip just before */
} ResponseScale;

typedef struct Response {
    bool running;
    CellHistory history;
    ResponsePoint last;
    double window_s; /* what the next point has so far */
    double sum_vs;
    double sum_as;
    double sum_apart_as; /* of the samples from the mean */
    double least_ripple_a;
    double last_ripple_a;
    double ripple_a; /* how far samples have lately been from the mean */
    /* Over recent steps: the model's answer times itself, and times the cells'. */
    double steps_v2;
    double answers_v2;
    double r0_ohm; /* the model's, at the present temperature */
    ResponseScale scales[RESPONSE_SCALES];

    bool proven;  /* the last step in the current had its answer */
    bool rising;  /* a drift upwards that is too weak to prove a lie */
    double lie_v; /* the drift that proved one, until it is gathered */
} Response;

/* Once for each new view. `closed` means that current can flow. */
void response_update(Response *response, const Config *config, const Merge *merge, bool closed);

Evidence response_take_evidence(Response *response, int64_t now_us);

/* How far ripple can put one sample of a cell's voltage from its mean. */
typedef struct Ripple {
    double possible_v; /* under a single-phase inverter, whose current swings from zero to twice its mean */
    double likely_v;   /* by what the current's samples have shown */
} Ripple;

Ripple response_ripple(const Response *response, const Config *config, const Merge *merge);
