#pragma once

/* The control object's state, for the two files that make it up. */

#include "control/control.h"
#include "control/lines.h"
#include "control/station.h"
#include "pack/pack.h"

typedef enum StopPhase {
    STOP_NONE,
    STOP_OPENING,   /* the cycles go on until the switches are open */
    STOP_RELEASING, /* the drivers leave their chips safe */
    STOP_DONE,
} StopPhase;

struct Control {
    Config config;
    Ports *ports;
    Handover *handover;
    Lines lines;
    Station stations[MONITORS_MAX];
    unsigned n_stations;
    Pack *pack;
    InputLines inputs;
    PackOutputs outputs;

    bool measuring;
    bool extended;       /* this cycle has been given more time once */
    bool waited;         /* and has waited for chips that a stall put to sleep */
    bool beating;        /* the last cycle toggled the heartbeat */
    int64_t slot_us;     /* when the running or last cycle was due */
    int64_t deadline_us; /* of the running cycle, or else the start of the next */
    int64_t lateness_us;
    uint64_t n_cycles;
    uint64_t n_overruns;

    Config next_config;     /* a reload's, whose lower ratings the equipment has yet to follow */
    int64_t next_config_us; /* when it takes over; 0 if there is none */

    StopPhase stop;
    int64_t stop_deadline_us;
};

/* Lets the pack logic answer to an edge or a command, and shows the result. */
void control_react(Control *control, int64_t now_us);

/* Takes new commands, and answers those that have ended. */
void control_serve(Control *control, int64_t now_us);
