#pragma once

/* What the run has done to the cells, conductors and contactors, against the bounds of bounds.h.
 *
 * Two things are not the pack's doing. A scenario, or a current through a welded switch, may put a cell near
 * a bound or past it: then the pack answers for making it worse. And a step of current moves a cell's voltage
 * at once: then it has a reaction time to end that step. */

#include "sim/campaign/breaches.h"
#include "sim/campaign/facts.h"

/* The worst figures of a run. */
typedef struct Toll {
    Extremes cells_v; /* without the stand-ins */
    double hottest_c;
    double frozen_charge; /* in one frost, as a share of the capacity */
    double conductor_heat;
    unsigned breaks; /* under load, within one window */
} Toll;

typedef enum WrongWay {
    WRONG_WAY_HIGH,
    WRONG_WAY_LOW,
    WRONG_WAY_FROZEN,
    WRONG_WAY_HOT,
    WRONG_WAY_COUNT,
} WrongWay;

/* Charge that went the wrong way, as shares of the capacity. */
typedef struct WrongCharge {
    double all;
    double seen;  /* while a sensor told the truth */
    double blind; /* while none did, at a current that the cells' voltages give away */
} WrongCharge;

#define HARM_BREAKS_KEPT 256U

typedef struct HarmDone {
    const Config *config;
    HarmBounds bounds;
    Toll toll;

    int64_t placed_us; /* when something else than the pack last moved the cells */
    Extremes allowed_v;
    double allowed_c;
    int64_t step_us; /* of the last rise in current */
    WrongCharge accounts[WRONG_WAY_COUNT];
    double conductor_heat;
    int64_t breaks_us[HARM_BREAKS_KEPT]; /* a ring */
    unsigned n_breaks;
    unsigned n_forgiven;
} HarmDone;

void harm_init(HarmDone *harm, const Config *config);
/* A scenario is about to set the cells. */
void harm_place(HarmDone *harm, int64_t now_us);
/* An operator has cleared the faults, and so answers for the next breaks. */
void harm_forgive_breaks(HarmDone *harm);
void harm_look(HarmDone *harm, const Facts *before, const Facts *now, Breaches *breaches);
