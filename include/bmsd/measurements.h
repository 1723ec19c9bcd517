#pragma once

/* What one monitor knows about the pack, in the pack's terms.
 *
 * A driver overwrites a reading only with a value that passed its checks, and stamps it with the time at
 * which the chip converted it. So a lost frame or a frozen chip shows as a reading that grows old, and the
 * pack logic tells a fresh sample from a repeated one by its time. Arrays count from 0 at the negative end.
 */

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <bmsd/bounds.h>

#include "base/duration.h"

typedef struct Reading {
    double value; /* NaN if unknown */
    int64_t time_us;
} Reading;

#define READING_UNKNOWN ((Reading){.value = NAN, .time_us = TIME_LONG_AGO})

/* What a chip's own diagnostics report, with the meaning of Alarm.index. */
typedef enum AlarmKind {
    ALARM_SHORT_CIRCUIT,          /* stands until the load is gone, where the chip can tell */
    ALARM_OVERCURRENT,            /* a hardware comparator or threshold */
    ALARM_CELL_OVERVOLTAGE,       /* cell */
    ALARM_CELL_UNDERVOLTAGE,      /* cell */
    ALARM_OVERTEMPERATURE,        /* this monitor's sensor */
    ALARM_DIE_OVERTEMPERATURE,    /* - */
    ALARM_OPEN_WIRE,              /* a cell that the open wire belongs to */
    ALARM_SENSOR_OPEN,            /* this monitor's sensor */
    ALARM_SENSOR_SHORT,           /* this monitor's sensor */
    ALARM_BALANCING_OVERCURRENT,  /* cell */
    ALARM_BALANCING_UNDERCURRENT, /* cell */
    ALARM_SELF_TEST,              /* a cross-check, reference, memory or register check failed */
    ALARM_WATCHDOG,               /* the chip's watchdog or clock monitor opened the switches */
    ALARM_LINK_BROKEN,            /* every node is still reached; the link after Alarm.node is open */
    ALARM_KIND_COUNT,
} AlarmKind;

#define ALARM_NO_INDEX (-1)
#define ALARMS_MAX 32U

typedef struct Alarm {
    AlarmKind kind;
    int index;          /* from 0, or ALARM_NO_INDEX */
    unsigned node;      /* from 1 at the negative end; 0 for a lone chip */
    const char *detail; /* a string constant that names the check, or NULL */
} Alarm;

typedef enum Presence {
    PRESENCE_UNKNOWN,
    PRESENCE_ABSENT,
    PRESENCE_PRESENT,
} Presence;

typedef struct Measurements {
    const char *name;

    Reading *cell_v;
    size_t n_cells; /* all of the pack's, or 0 */
    Reading *sensor_c;
    size_t n_sensors;
    size_t first_sensor; /* the pack's index of sensor_c[0] */
    Reading die_c;       /* the hottest die */
    unsigned die_node;

    Reading current_a;        /* at one instant of this cycle, as near the cell conversion as possible */
    Reading mean_current_a;   /* over 100 ms or so, which no ripple can alias; if the chip has one */
    Reading second_current_a; /* a redundant channel's view of the same instant or interval */
    Reading paired_current_a; /* the first channel's value to compare with second_current_a */
    Reading lowest_current_a; /* the extremes since the reading before */
    Reading highest_current_a;
    double current_floor_a; /* the measuring range: a reading at either end means "this or more" */
    double current_ceiling_a;

    Reading pack_v;    /* measured across the stack, never summed from the cell readings */
    Reading load_v;    /* across the pack's terminals, outside the switches */
    Reading chassis_v; /* against the negative end of the stack; converted together with pack_v */

    /* Totals since the driver was made. They never jump back, whatever happens to the chip. */
    Reading charge_in_as;
    Reading charge_out_as; /* positive */
    Reading energy_in_j;
    Reading energy_out_j; /* positive */

    /* As read back from the chip that drives the FETs. */
    bool charge_fet;
    bool discharge_fet;
    Presence charger;
    Presence load;

    /* The conditions that stand now. A passing event stays listed for at least one finished cycle. */
    Alarm alarms[ALARMS_MAX];
    size_t n_alarms;
} Measurements;

/* What the pack logic wants of the monitors. */
typedef struct Demand {
    /* A FET that the chip opened by itself stays open until its demand has been false and is true again. */
    bool charge_fet;
    bool discharge_fet;
    /* Charging is blocked, and the charge FET is closed only so that its diode does not carry a discharge. */
    bool charge_relief;
    /* The measuring switches from each pole to chassis; never both. */
    bool insulation_positive;
    bool insulation_negative;
    /* Switches are closing, or a quick trip is pending. The next cycle comes early, and a routine check that
     * would pause a reading has to wait. */
    bool hurry;
    bool balance[CELLS_MAX]; /* for the monitor that balances; the others ignore it */
} Demand;
