#pragma once

/* One fault against one hazard. The pack connects and carries a small current the other way; then the fault
 * comes, and two seconds later the hazard. A trial is written as a scenario and traced like any other, and is
 * judged by the campaign's bounds of harm, without their allowance for what no software can stop. */

#include "sim/fmea/failure.h"

#define TRIAL_FINDINGS 2U

typedef struct Rig {
    const World *pack;
    const ConfigSource *source;
    uint64_t seed;
    int64_t watch_us; /* 0 lets each hazard last long enough to do harm */
} Rig;

/* A hazard's times on one pack. */
typedef struct Schedule {
    double fault_s;
    double duration_s;    /* from the hazard's onset */
    double unprotected_s; /* from the onset until harm or the fuse's end, if no switch opens; else NaN */
    bool fused;
} Schedule;

typedef struct Finding {
    const char *code;
    double after_s; /* from the fault */
} Finding;

typedef struct Result {
    Finding trips[TRIAL_FINDINGS]; /* the first ones */
    unsigned n_trips;
    Finding warning;
    Finding hardware; /* what opened the path by itself */
    Toll toll;
    double gap_v;    /* the widest at a closing; NaN without precharge */
    unsigned broken; /* a bit for each Rule */
    Direction path;  /* at the end */
    bool latched;
} Result;

/* Of the watchdog relay that a trial fits; 0 for none. */
int64_t rig_watchdog_us(const Rig *rig);
/* Finds the times by two runs: the sound pack's connect, and the hazard with every switch welded. */
int rig_schedule(const Rig *rig, const Hazard *hazard, Schedule *ret, Error *error);

void trial_write(const Rig *rig, const Failure *failure, const Hazard *hazard, const Schedule *schedule,
                 FILE *out);
int trial_run(const Rig *rig, const Failure *failure, const Hazard *hazard, const Schedule *schedule,
              Result *ret, Error *error);
