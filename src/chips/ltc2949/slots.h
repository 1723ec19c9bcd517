#pragma once

/* Who has the auxiliary converter's two slots. It does no I/O.
 *
 * Fast conversions of the inputs would stop the slow round robin, and with it the die temperature, so every
 * input goes through a slot. The load voltage has one to itself. The others take turns, each for the first
 * conversion cycle that begins after it was selected, and now and then a guest takes a turn among them. */

#include <bmsd/settings/ltc2949.h>

#include "chips/ltc2949/ranges.h"

typedef enum SlotUse {
    SLOT_REFERENCE, /* VREF2, which is also where an unused slot rests */
    SLOT_LOAD,
    SLOT_CHASSIS,
    SLOT_THERMISTOR,
    SLOT_SHUNT_THERMISTOR,
    SLOT_SHUNT_TEMPERATURE, /* the same, but linearized and applied by the chip */
    SLOT_OPERATION,
} SlotUse;

typedef struct SlotInput {
    SlotUse use;
    uint8_t mux_p;
    uint8_t mux_n;
    uint8_t sensor;
} SlotInput;

typedef struct Slot {
    SlotInput sharers[SLOT_SHARERS_MAX];
    unsigned n_sharers;
    unsigned turn;
    SlotInput selected;
    int64_t selected_us; /* TIME_NEVER until the chip is known to have it */
} Slot;

typedef struct Ltc2949Slots {
    Slot slots[SLOT_COUNT];
    unsigned guest_slot;
    SlotInput guest;
    bool guest_waits;
    bool chip_compensates;
} Ltc2949Slots;

void ltc2949_slots_init(Ltc2949Slots *slots, const Ltc2949Settings *settings);
/* Returns false if another guest is waiting. */
bool ltc2949_slots_invite(Ltc2949Slots *slots, SlotInput guest);
/* Gives a slot, whose result has been taken, to whoever is next. */
void ltc2949_slots_advance(Ltc2949Slots *slots, unsigned index);
/* As SLOT1MUXN to SLOT2MUXP should be. */
void ltc2949_slots_encode(const Ltc2949Slots *slots, uint8_t muxes[2 * SLOT_COUNT]);
/* Whether anyone waits for a turn. */
bool ltc2949_slots_are_busy(const Ltc2949Slots *slots);
bool ltc2949_slots_have_guest(const Ltc2949Slots *slots);
/* How old an input can get if a self-test falls into its round, and whether the pack's limits allow that. */
int64_t ltc2949_slots_paused_age_us(const Ltc2949Slots *slots);
bool ltc2949_slots_bear_pause(const Ltc2949Slots *slots, const Config *config);
