#pragma once

/* The resistance from each pole to the chassis, by switched resistors.
 *
 * The chassis sits at the share of the pack's voltage that equals the share of its conductance that leads to
 * the positive pole. Call that share a with a known resistor R0 to the positive pole, and b with R0 to the
 * negative one. The total conductance G is the same both times, so a - b = 1 / (R0 G), and the rest follows.
 *
 * A dead switch gives a wrong result that looks right. So each round has a third phase with both switches
 * open, whose share a and b predict; no result counts as good before that check has passed. */

#include "pack/protection/evidence.h"
#include "pack/source.h"

#include <bmsd/config.h>

typedef enum InsulationPhase {
    INSULATION_POSITIVE,
    INSULATION_NEGATIVE,
    INSULATION_OPEN,
    INSULATION_PHASE_COUNT,
} InsulationPhase;

typedef struct InsulationResult {
    double positive_ohm; /* at most INSULATION_RANGE_OHM */
    double negative_ohm;
    double parallel_ohm;
} InsulationResult;

#define INSULATION_RANGE_OHM 50e6

typedef struct Insulation {
    InsulationPhase phase;
    int64_t phase_start_us;
    int64_t sample_us;
    unsigned n_samples;
    double ripple_share; /* the most in this round: of the stack's voltage, which the Y capacitors pass on */
    double share_sum;
    double shares[INSULATION_PHASE_COUNT];

    bool proven;
    unsigned n_failures;     /* checks in a row */
    InsulationResult result; /* NaN while unknown */
    Evidence low;
    Evidence unknown;
} Insulation;

void insulation_init(Insulation *insulation, int64_t now_us);

/* Once a cycle, with the source that has the chassis divider. Sets the measuring switches in `demand`. */
void insulation_update(Insulation *insulation, const Config *config, const Source *source,
                       double ripple_share, int64_t now_us, Demand *demand);

/* From the shares a and b; a must exceed b. */
InsulationResult insulation_solve(const InsulationSettings *settings, double a, double b);
