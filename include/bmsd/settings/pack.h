#pragma once

#include <stdint.h>

#include <bmsd/bounds.h>
#include <bmsd/config-key.h>

typedef struct PackSettings {
    char name[NAME_SIZE]; /* letters, digits and underscores, so that it fits object paths and topics */
    Chemistry chemistry;
    unsigned n_cells; /* in series */
    double capacity_ah;
    double charge_current_a; /* continuous ratings; both positive */
    double discharge_current_a;
    double cell_full_v; /* the working range, inside the protections */
    double cell_empty_v;
    int64_t period_us; /* 20 ms to 5 s */
    bool auto_connect;
} PackSettings;

extern const ConfigSection pack_section;
