#include "chips/ltc2949/slots.h"

#include "base/duration.h"
#include "chips/ltc2949/registers.h"

/* The self-test, the 300 ms for which it stops the round robin, and the wait for a cycle to begin. */
#define PAUSE_US (60 * US_PER_MS + ROUND_ROBIN_PAUSE_US + 2 * CORE_MEASURE_US)
#define TURN_US (2 * CORE_MEASURE_US)

static void add(Slot *slot, SlotUse use, unsigned input, unsigned sensor) {
    slot->sharers[slot->n_sharers++] = (SlotInput){use, (uint8_t)input, MUX_AGND, (uint8_t)sensor};
}

void ltc2949_slots_init(Ltc2949Slots *slots, const Ltc2949Settings *settings) {
    unsigned n_others = settings->thermistors.count + (settings->chassis_input > 0);

    /* To compensate the shunt the chip needs SLOT1 for good. If that cannot be spared, the driver does it. */
    *slots = (Ltc2949Slots){
        .chip_compensates =
            settings->shunt_thermistor && !settings->load_input && n_others <= SLOT_SHARERS_MAX,
        .guest_slot = 1,
    };
    if (slots->chip_compensates)
        add(&slots->slots[0], SLOT_SHUNT_TEMPERATURE, settings->shunt_thermistor, 0);
    else if (settings->load_input) {
        add(&slots->slots[0], SLOT_LOAD, settings->load_input, 0);
        slots->slots[0].sharers[0].mux_n = (uint8_t)settings->load_return_input;
    }

    unsigned first = slots->slots[0].n_sharers;
    unsigned n_free = SLOT_COUNT - first;
    unsigned placed = 0;
    if (settings->chassis_input)
        add(&slots->slots[first + placed++ % n_free], SLOT_CHASSIS, settings->chassis_input, 0);
    if (settings->shunt_thermistor && !slots->chip_compensates)
        add(&slots->slots[first + placed++ % n_free], SLOT_SHUNT_THERMISTOR, settings->shunt_thermistor, 0);
    for (unsigned i = 0; i < settings->thermistors.count; i++)
        add(&slots->slots[first + placed++ % n_free], SLOT_THERMISTOR, settings->thermistors.values[i], i);

    for (Slot *slot = slots->slots; slot < slots->slots + SLOT_COUNT; slot++) {
        if (slot->n_sharers == 0)
            add(slot, SLOT_REFERENCE, MUX_VREF2, 0);
        slot->selected = slot->sharers[0];
        slot->selected_us = TIME_NEVER;
    }
}

bool ltc2949_slots_invite(Ltc2949Slots *slots, SlotInput guest) {
    if (slots->guest_waits)
        return false;
    slots->guest = guest;
    slots->guest_waits = true;
    return true;
}

void ltc2949_slots_advance(Ltc2949Slots *slots, unsigned index) {
    Slot *slot = &slots->slots[index];
    SlotInput before = slot->selected;
    bool round_done = slot->turn + 1 == slot->n_sharers && before.use == slot->sharers[slot->turn].use;

    /* A guest comes between two rounds, so that nobody waits for more than one of them. */
    if (index == slots->guest_slot && slots->guest_waits && round_done) {
        slot->selected = slots->guest;
        slots->guest_waits = false;
    } else {
        slot->turn = (slot->turn + 1) % slot->n_sharers;
        slot->selected = slot->sharers[slot->turn];
    }
    if (slot->selected.mux_p != before.mux_p || slot->selected.mux_n != before.mux_n)
        slot->selected_us = TIME_NEVER;
}

bool ltc2949_slots_are_busy(const Ltc2949Slots *slots) {
    for (const Slot *slot = slots->slots; slot < slots->slots + SLOT_COUNT; slot++)
        if (slot->n_sharers > 1 || slot->selected.use != slot->sharers[0].use)
            return true;
    return slots->guest_waits;
}

bool ltc2949_slots_have_guest(const Ltc2949Slots *slots) {
    const Slot *slot = &slots->slots[slots->guest_slot];

    return slots->guest_waits || slot->selected.use != slot->sharers[slot->turn].use;
}

int64_t ltc2949_slots_paused_age_us(const Ltc2949Slots *slots) {
    return (MAX(slots->slots[0].n_sharers, slots->slots[1].n_sharers) + 1) * TURN_US + PAUSE_US;
}

bool ltc2949_slots_bear_pause(const Ltc2949Slots *slots, const Config *config) {
    return seconds_from_us(ltc2949_slots_paused_age_us(slots)) < config->faults[FAULT_STALE_VALUE].trip;
}

void ltc2949_slots_encode(const Ltc2949Slots *slots, uint8_t muxes[2 * SLOT_COUNT]) {
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        muxes[2 * i] = slots->slots[i].selected.mux_n;
        muxes[2 * i + 1] = slots->slots[i].selected.mux_p;
    }
}
