#pragma once

/* Averages each monitor's readings for a moment, and sets its calibration so that they agree with a
 * reference. A correction beyond what a shunt or a divider can be off by is refused, for every monitor or
 * none: it would hide a wiring fault, and would let a command move the protections' levels. So is one
 * that would raise a fault. */

#include <bmsd/command.h>

#include "pack/merge.h"

typedef struct Calibrator {
    bool running;
    Command command;
    int64_t deadline_us;
    struct {
        int64_t sample_us;
        unsigned count;
        double sum;
    } means[MONITORS_MAX];
} Calibrator;

/* Returns false, with the reason in `reply`, if it cannot begin. */
bool calibrator_begin(Calibrator *calibrator, const Config *config, const Command *command, int64_t now_us,
                      Reply *reply);

/* Once a cycle. Returns true when it has ended, with the outcome in `reply`. */
bool calibrator_update(Calibrator *calibrator, const Config *config, Sources *sources, const Merge *merge,
                       bool open, Reply *reply);

/* Whether a stored calibration is one that this code could have made. */
bool calibration_is_plausible(const Calibration *calibration, const Config *config);
