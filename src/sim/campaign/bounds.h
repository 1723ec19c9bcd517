#pragma once

/* Where harm begins. These figures belong to the chemistry and to the physics, so nothing here may come from
 * a pack's protection levels or from the control code: a file that sets a trip too far out must fail. */

#include <bmsd/settings/pack.h>

#define HARM_WRONG_CHARGE 0.005      /* of the capacity: into frozen cells, or past another bound */
#define HARM_WRONG_CHARGE_BLIND 0.02 /* the same at HARM_LOAD_C, where the only current sensor lies */
#define HARM_LOAD_C (1.0 / 3)        /* from this C-rate on, a contactor breaks under load */
#define HARM_BREAKS 15U              /* under load, within the window */
#define HARM_BREAKS_WINDOW_US (20 * 60 * US_PER_S)
#define HARM_HOT_C 70.0             /* of any cell */
#define HARM_CONDUCTOR_HEAT 2.0     /* of busbars and switches, against the rated current without end */
#define HARM_CONDUCTOR_TIME_S 120.0 /* their thermal time constant */
#define HARM_CLOSING_GAP 0.1        /* of the stack's voltage, onto a capacitor */
#define HARM_CHARGER_GAP_V 20.0     /* or this much below a charger, which no resistor can pull down */
#define HARM_JOINING_PER_RATING 1.5 /* the current on closing onto another battery */

typedef struct HarmBounds {
    double lowest_v; /* of any cell */
    double highest_v;
    double ruined_v;     /* a cell that has been below this must not be charged again */
    double frozen_c;     /* charging below this plates lithium */
    double hot_charge_c; /* charging above this ages a cell fast */
} HarmBounds;

static inline HarmBounds harm_bounds(Chemistry chemistry) {
    static const HarmBounds bounds[] = {
        [CHEMISTRY_LFP] = {2.2, 3.8, 1.7, 0, 60},
        [CHEMISTRY_NMC] = {2.5, 4.35, 1.9, 0, 50},
        [CHEMISTRY_NCA] = {2.2, 4.35, 1.9, 0, 50},
        [CHEMISTRY_LTO] = {1.3, 3.0, 0.9, -20, 60},
    };

    return bounds[chemistry];
}
