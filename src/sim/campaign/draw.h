#pragma once

/* Draws one run of a campaign, as the text of a scenario.
 *
 * A run connects, then meets random loads, commands, harmless link trouble and up to three faults. At the end
 * everything is repaired, save perhaps one fault that blocks only one direction, and an operator keeps
 * clearing and connecting: if current cannot flow then, the pack is stranded. */

#include "sim/world.h"

#define DRAW_LINES_MAX 96U
#define DRAW_TEXT_SIZE 96U

typedef struct DrawnLine {
    int64_t time_us;
    char text[DRAW_TEXT_SIZE];
} DrawnLine;

typedef struct Draw {
    const World *pack; /* only to see what it is fitted with */
    Random *random;
    DrawnLine lines[DRAW_LINES_MAX]; /* in the order of their times */
    size_t n_lines;
    bool bars_restart;
} Draw;

typedef struct Injection {
    char cause[DRAW_TEXT_SIZE];
    char repair[DRAW_TEXT_SIZE]; /* empty if it needs none */
    int64_t lasts_us;            /* long enough for its deadline to pass */
    Direction blocks;            /* if it can stand to the end, what it blocks; else none */
    Direction harmed;            /* the current that makes it matter, if there is one */
    bool needs_reconnect;        /* it shows only when the switches move */
    bool bars_restart;           /* the daemon does not start without the device */
} Injection;

/* Returns the count of faults in it. */
unsigned draw_scenario(const World *pack, Random *random, FILE *out);

/* One fault that this pack can have. */
Injection draw_injection(Draw *draw);
