#pragma once

/* The chassis: a node that leaks to both poles, with the Y capacitors and the insulation monitor's resistors
 * on it. */

#include <bmsd/settings/switching.h>

#include "sim/physics/relay.h"

#define CHASSIS_SOUND_OHM 1e8

typedef enum Pole {
    POLE_POSITIVE,
    POLE_NEGATIVE,
    POLE_COUNT,
} Pole;

typedef struct Chassis {
    const InsulationSettings *settings;
    double leak_ohm[POLE_COUNT];
    bool measuring[POLE_COUNT];
    Jam jam[POLE_COUNT];
    double voltage_v; /* against the negative pole */
    double stack_v;
} Chassis;

void chassis_init(Chassis *chassis, const InsulationSettings *settings, double stack_v);
void chassis_pass(Chassis *chassis, double stack_v, double duration_s);

/* Both poles' leaks in parallel. */
static inline double chassis_insulation_ohm(const Chassis *chassis) {
    return 1 / (1 / chassis->leak_ohm[POLE_POSITIVE] + 1 / chassis->leak_ohm[POLE_NEGATIVE]);
}
