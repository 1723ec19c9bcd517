#pragma once

/* What the chip's registers should hold, worked out from the pack's description. It does no I/O. */

#include <bmsd/settings/ltc2949.h>

#include "chips/ltc2949/coding.h"
#include "chips/ltc2949/registers.h"

/* Registers that are written, and later audited, in one burst. */
typedef struct Ltc2949Block {
    uint16_t address;
    uint8_t size;
    bool limits; /* it follows the pack's limits, and acts without ADJUPD */
} Ltc2949Block;

extern const Ltc2949Block ltc2949_blocks[];
extern const size_t ltc2949_n_blocks;

typedef struct Ltc2949Gain {
    const char *key;
    uint16_t address;
} Ltc2949Gain;

#define LTC2949_GAIN_COUNT 5U
extern const Ltc2949Gain ltc2949_gains[LTC2949_GAIN_COUNT];

typedef struct Ltc2949Setup {
    uint8_t image[REGISTER_SPACE];
    Ltc2949TimeBase time_base;
    uint8_t factrl;
} Ltc2949Setup;

/* Leaves the limits unarmed and both heartbeats off. */
void ltc2949_setup_init(Ltc2949Setup *setup, const Ltc2949Settings *settings, bool chip_compensates);
void ltc2949_setup_arm(Ltc2949Setup *setup, const Ltc2949Settings *settings, const Config *config);
void ltc2949_setup_use_clock(Ltc2949Setup *setup, double clock_hz);
double ltc2949_setup_gain(const Ltc2949Setup *setup, unsigned index); /* into ltc2949_gains */
