#pragma once

/* The chargers, loads and other batteries that a campaign puts on the pack's terminals. Calls come in the
 * order of their times. */

#include "sim/campaign/script.h"

typedef struct Equipment {
    Script *script;
    const char *off[2]; /* the steps that take the present charger or load away */
    const char *extra_off;
    bool plugged;
    bool disobeys; /* at some time, a limit alone would not have slowed it down */
    bool unruly;   /* it has done something on which a fault may trip */
} Equipment;

/* Replaces the charger or load with one that wants this current, and that heeds the limits well, badly or not
 * at all. */
void equipment_run(Equipment *equipment, int64_t time_us, double current_a);
/* The same with one that ignores the current limits. */
void equipment_besiege(Equipment *equipment, int64_t time_us, double current_a);
/* The same with one that is deaf, and that may come in pulses until `until_us`. */
void equipment_overload(Equipment *equipment, int64_t time_us, int64_t until_us, double current_a);
/* One of these two, to the end. A standby load that no precharge could carry starts at `connected_us`. */
void equipment_add_standby(Equipment *equipment, int64_t connected_us);
void equipment_add_battery(Equipment *equipment);
void equipment_plug_capacitor(Equipment *equipment, int64_t time_us);
void equipment_remove(Equipment *equipment, int64_t time_us);
