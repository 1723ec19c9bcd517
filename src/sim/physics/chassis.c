#include "sim/physics/chassis.h"

#include <math.h>

static double pole_conductance(const Chassis *chassis, Pole pole) {
    bool measuring = jam_apply(chassis->jam[pole], chassis->measuring[pole]);

    return 1 / chassis->leak_ohm[pole] + (measuring ? 1 / chassis->settings->resistance_ohm : 0);
}

void chassis_init(Chassis *chassis, const InsulationSettings *settings, double stack_v) {
    *chassis = (Chassis){
        .settings = settings,
        .leak_ohm = {CHASSIS_SOUND_OHM, CHASSIS_SOUND_OHM},
        .jam = {JAM_NONE, JAM_NONE},
    };
    chassis_pass(chassis, stack_v, INFINITY);
}

void chassis_pass(Chassis *chassis, double stack_v, double duration_s) {
    const InsulationSettings *settings = chassis->settings;

    if (!settings->present)
        return;

    double upper = pole_conductance(chassis, POLE_POSITIVE);
    double total = upper + pole_conductance(chassis, POLE_NEGATIVE) + 1 / settings->divider_ohm;
    double final_v = stack_v * upper / total;
    double left = settings->capacitance_f > 0 ? exp(-duration_s * total / settings->capacitance_f) : 0;

    /* Half of the Y capacitance is on each pole, so the chassis takes half of a jump in the stack. */
    chassis->voltage_v += (stack_v - chassis->stack_v) / 2;
    chassis->voltage_v = final_v + (chassis->voltage_v - final_v) * left;
    chassis->stack_v = stack_v;
}
