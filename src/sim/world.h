#pragma once

/* The simulated hardware of one pack: cells, circuit, chip models and the links to the host.
 *
 * A world has its own clock, which starts at zero and only moves forward. The same description, seed and
 * calls give the same run. */

#include "sim/model.h"

typedef struct World World;

/* Keeps a copy of `config`. Every monitor gets the model of its name, asleep; all switches are open. */
int world_new(World **ret, const Config *config, uint64_t seed, Error *error);
void world_free(World *world);
DEFINE_CLEANUP(World *, world_free)

/* The host's ports on the world's clock: transfers and ports_wait() advance it. Release them with
 * ports_free() before the world; after that a new set may be made, as for a restarted daemon. */
int world_open_ports(World *world, Ports **ret);

/* Applies one scenario action, without its time: "cell 7 voltage 4.35V", "chip ml5236 reset". */
int world_do(World *world, const char *action, Error *error);

int64_t world_now_us(const World *world);
/* Lets time pass up to an absolute time. */
void world_advance(World *world, int64_t until_us);

/* The truth, now. */
const Pins *world_pins(World *world);
/* The directions in which the switches really let current through. */
Direction world_path(const World *world);
/* The resistance across a cell, from 0; INFINITY while it is not being bled. */
double world_bleed_ohm(const World *world, unsigned cell);
/* The last value that a chip's model gave to board_signal(), or NaN. */
double world_signal(const World *world, const char *chip, const char *name);

unsigned world_violations(const World *world);
/* "tle9012: what happened", or an empty string. */
const char *world_last_violation(const World *world);
