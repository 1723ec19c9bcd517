#include "sim/campaign/equipment.h"

#include "sim/campaign/facts.h"

#define PULSES_MAX 500

static void switch_off(Equipment *equipment, int64_t time_us) {
    for (size_t i = 0; i < ELEMENTSOF(equipment->off); i++) {
        if (equipment->off[i])
            script_add(equipment->script, time_us, "%s", equipment->off[i]);
        equipment->off[i] = NULL;
    }
}

static void run_deaf(Equipment *equipment, int64_t time_us, double current_a) {
    Script *script = equipment->script;

    script_add(script, time_us, "current %.4gA", current_a);
    equipment->off[0] = "current 0A";
    equipment->disobeys = true;
    if (!script_chance(script, 0.2))
        return;
    script_add(script, time_us, "ripple 100%% %.2fHz", script_between(script, 99.5, 100.5));
    equipment->off[1] = "ripple off";
}

static void add_manners(Equipment *equipment, int64_t time_us) {
    Script *script = equipment->script;
    int64_t lag_us = script->config.limits.lag_us;
    unsigned manners = random_below(script->random, 8);

    lag_us = manners == 0 ? script_duration(script, lag_us + US_PER_S, lag_us + US_PER_MIN)
                          : script_time(script, lag_us / 50, lag_us * 9 / 10);
    script_add(script, time_us, "obey lag %.3fs", seconds_from_us(lag_us));
    if (manners == 1)
        script_add(script, time_us, "obey excess %.0f%%", script_magnitude(script, 5, 50));
    else if (manners == 2 || manners == 3)
        script_add(script, time_us, "obey %s", manners == 2 ? "voltage" : "deaf");
    else if (manners == 4)
        script_add(script, time_us, "obey overshoot %.0f%%", script_between(script, 2, 10));
    equipment->off[1] = manners == 4 ? "obey overshoot 0%" : manners < 4 ? "obey limits" : NULL;
    equipment->disobeys = equipment->disobeys || manners < 4;
}

void equipment_run(Equipment *equipment, int64_t time_us, double current_a) {
    Script *script = equipment->script;
    const PackSettings *pack = &script->config.pack;

    switch_off(equipment, time_us);
    if (current_a == 0)
        return;
    if (script_chance(script, 0.5)) {
        run_deaf(equipment, time_us, current_a);
        return;
    }

    add_manners(equipment, time_us);
    equipment->off[0] = current_a < 0 ? "load off" : "charger off";
    if (current_a < 0) {
        script_add(script, time_us, "load %.4gA", -current_a);
    } else if (script_chance(script, 0.7)) {
        script_add(script, time_us, "charger %.4gA", current_a);
    } else {
        script_add(script, time_us, "solar %.4gA %.1fV", current_a,
                   pack->cell_full_v * pack->n_cells * script_between(script, 0.98, 1.05));
        equipment->unruly = true;
    }
}

void equipment_besiege(Equipment *equipment, int64_t time_us, double current_a) {
    switch_off(equipment, time_us);
    run_deaf(equipment, time_us, current_a);
}

void equipment_overload(Equipment *equipment, int64_t time_us, int64_t until_us, double current_a) {
    Script *script = equipment->script;
    int64_t round_us = script_duration(script, MAX((until_us - time_us) / PULSES_MAX, US_PER_S), US_PER_MIN);

    switch_off(equipment, time_us);
    equipment->unruly = true;
    if (until_us - time_us < round_us || script_chance(script, 0.5)) {
        run_deaf(equipment, time_us, current_a);
        return;
    }
    int64_t pulse_us = script_time(script, round_us / 10, round_us * 9 / 10);
    script_add(script, time_us, "repeat %u every %.3fs\n  0s current %.4gA\n  %.3fs current %.4gA\ndone",
               (unsigned)((until_us - time_us) / round_us), seconds_from_us(round_us), current_a,
               seconds_from_us(pulse_us), current_a / 2);
    equipment->off[0] = "current 0A";
}

void equipment_add_standby(Equipment *equipment, int64_t connected_us) {
    Script *script = equipment->script;
    const Config *config = &script->config;
    double stack_v = config->pack.cell_full_v * config->pack.n_cells;
    double power_w = stack_v * config->pack.capacity_ah * script_magnitude(script, 1.0 / 3000, 1.0 / 200);

    bool carried = precharge_carries(script->pack, power_w);

    equipment->unruly = equipment->unruly || !carried;
    script_add(script, carried ? 0 : connected_us, "standby %.3gW", power_w);
    equipment->extra_off = "standby off";
}

void equipment_add_battery(Equipment *equipment) {
    Script *script = equipment->script;
    const Config *config = &script->config;

    if (!config->contactors.present || !config->precharge.present)
        return;
    script_set(script, "contactors.shared_bus=yes");
    script_add(script, 0, "battery %.2fV",
               config->pack.n_cells * cell_model_ocv_v(&config->cell_model, script_between(script, 0.03, 1)));
    equipment->extra_off = "battery off";
    equipment->unruly = true;
}

void equipment_plug_capacitor(Equipment *equipment, int64_t time_us) {
    Script *script = equipment->script;
    const PackSettings *pack = &script->config.pack;
    /* Behind a plug and a cable, which let through up to twelve times the rated current. */
    double resistance_ohm =
        pack->cell_full_v * pack->n_cells / pack->discharge_current_a / script_magnitude(script, 2, 12);

    script_add(script, time_us, "inrush %.0fuF %.1fmOhm", script_magnitude(script, 30, 500) / resistance_ohm,
               1e3 * resistance_ohm);
    equipment->plugged = true;
    equipment->unruly = equipment->unruly || script->pack->circuit.has_fets;
}

void equipment_remove(Equipment *equipment, int64_t time_us) {
    switch_off(equipment, time_us);
    if (equipment->plugged)
        script_add(equipment->script, time_us, "inrush off");
    if (equipment->extra_off)
        script_add(equipment->script, time_us, "%s", equipment->extra_off);
}
