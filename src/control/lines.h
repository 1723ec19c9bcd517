#pragma once

/* The pack's GPIO lines: contactor coils and feedback, FET gates, interlock, emergency stop, cut-off and
 * heartbeat. */

#include <bmsd/config.h>

#include "pack/lines.h"

typedef struct Lines {
    const Config *config;
    bool edge; /* on the interlock or the emergency stop */
    const char *lost_output;
    int64_t beat_us; /* when the last cycle ended */
    Line *interlock;
    Line *emergency_stop;
    Line *feedback[CONTACTOR_COUNT];
    Line *coil[CONTACTOR_COUNT];
    Line *charge_fet;
    Line *discharge_fet;
    Line *precharge_fet;
    Line *cutoff;
    Line *heartbeat;
} Lines;

int lines_open(Lines *lines, const Config *config, Ports *ports, Error *error);

/* Reads the interlock and the emergency stop, and leaves the rest of `inputs` as it is. */
void lines_read_safety(Lines *lines, InputLines *inputs);
/* At the end of each cycle. */
void lines_read(Lines *lines, InputLines *inputs, int64_t now_us);
void lines_write(Lines *lines, const OutputLines *outputs, int64_t now_us);
