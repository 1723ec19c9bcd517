/* Which ways the fuse and the switches leave open. */

#include "sim/physics/circuit.h"

static bool fet_is_on(const Circuit *circuit, Fet fet) {
    return jam_apply(circuit->fet_jam[fet], circuit->gate[fet] && !circuit->cut_off);
}

/* A FET that is off still passes the other direction through its body diode. */
static Direction fets_path(const Circuit *circuit) {
    if (!circuit->has_fets)
        return DIRECTION_BOTH;
    return (fet_is_on(circuit, FET_CHARGE) ? DIRECTION_CHARGE : 0) |
           (fet_is_on(circuit, FET_DISCHARGE) ? DIRECTION_DISCHARGE : 0);
}

static Direction path_through(const Circuit *circuit, Contactor upper, bool (*is_closed)(const Relay *)) {
    const Relay *negative = &circuit->relays[CONTACTOR_NEGATIVE];
    const Relay *relay = &circuit->relays[upper];
    bool upper_closed = relay->fitted ? is_closed(relay) : upper == CONTACTOR_POSITIVE;

    if (circuit->fuse_blown || !upper_closed || (negative->fitted && !is_closed(negative)))
        return DIRECTION_NONE;
    return fets_path(circuit);
}

Direction circuit_path(const Circuit *circuit) {
    return path_through(circuit, CONTACTOR_POSITIVE, relay_is_closed);
}

Direction circuit_driven_path(const Circuit *circuit) {
    Circuit sound = *circuit;

    sound.fuse_blown = false;
    sound.fet_jam[FET_CHARGE] = sound.fet_jam[FET_DISCHARGE] = JAM_NONE;
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        sound.relays[i].jam = JAM_NONE;
    return circuit_path(&sound);
}

Direction circuit_conducting(const Circuit *circuit) {
    return path_through(circuit, CONTACTOR_POSITIVE, relay_conducts);
}

/* The precharge FET bridges the discharge FET alone, so the charge FET is in its way too. */
Direction circuit_resistor_path(const Circuit *circuit) {
    if (!circuit->config->precharge.present || circuit->resistor_open || circuit->fuse_blown)
        return DIRECTION_NONE;
    if (!circuit->has_fets)
        return path_through(circuit, CONTACTOR_PRECHARGE, relay_conducts);
    if (!fet_is_on(circuit, FET_PRECHARGE))
        return DIRECTION_NONE;
    return fet_is_on(circuit, FET_CHARGE) ? DIRECTION_BOTH : DIRECTION_DISCHARGE;
}
