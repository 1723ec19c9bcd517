#pragma once

/* The faults. One table gives each its code, source, default levels and reaction, and what an operator should
 * do. Each has a section of the pack's file under its code, which fills its FaultRule. */

#include <stdbool.h>
#include <stdint.h>

#include <bmsd/config-key.h>

#include "base/duration.h"

/* The numbers are not stable: store and publish FaultInfo.code. */
typedef enum Fault {
    FAULT_CELL_OVERVOLTAGE,
    FAULT_GROSS_OVERVOLTAGE,
    FAULT_CELL_UNDERVOLTAGE,
    FAULT_DEEP_DISCHARGE,
    FAULT_PACK_OVERVOLTAGE,
    FAULT_PACK_UNDERVOLTAGE,
    FAULT_CELL_SPREAD,
    FAULT_CELL_COLLAPSE,
    FAULT_OVERTEMPERATURE,
    FAULT_GROSS_OVERTEMPERATURE,
    FAULT_UNDERTEMPERATURE,
    FAULT_CHARGE_OVERTEMPERATURE,
    FAULT_CHARGE_UNDERTEMPERATURE,
    FAULT_TEMPERATURE_RISE,
    FAULT_TEMPERATURE_SPREAD,
    FAULT_CHIP_OVERTEMPERATURE,
    FAULT_SENSOR_OPEN,
    FAULT_SENSOR_SHORT,
    FAULT_OVERCURRENT, /* above the discharge peak */
    FAULT_CHARGE_OVERCURRENT,
    FAULT_OVERLOAD, /* above the continuous discharge rating for longer than a peak may last */
    FAULT_CHARGE_OVERLOAD,
    FAULT_SHORT_CIRCUIT,
    FAULT_OPEN_WIRE,
    FAULT_MONITOR_LOST,
    FAULT_STALE_VALUE,
    FAULT_CYCLE_OVERRUN,
    FAULT_PACK_VOLTAGE_MISMATCH,
    FAULT_CELL_VOLTAGE_MISMATCH,
    FAULT_CURRENT_MISMATCH,
    FAULT_CURRENT_IMPLAUSIBLE,
    FAULT_CURRENT_WHILE_OPEN,
    FAULT_TERMINALS_LIVE,
    FAULT_JOINT_DROP,
    FAULT_INTERLOCK_OPEN,
    FAULT_EMERGENCY_STOP,
    FAULT_GPIO_LOST,
    FAULT_PRECHARGE_FAILED,
    FAULT_CONTACTOR_WELDED,
    FAULT_CONTACTOR_STUCK_OPEN,
    FAULT_REPEATED_TRIPS,
    FAULT_WAITING_TO_CLOSE,
    FAULT_INSULATION_LOW,
    FAULT_INSULATION_UNKNOWN,
    FAULT_CHIP_PROTECTION,
    FAULT_CHIP_SELF_TEST,
    FAULT_LINK_BROKEN,
    FAULT_BALANCING_CURRENT,
    FAULT_CELL_RESISTANCE,
    FAULT_CELL_SELF_DISCHARGE,
    FAULT_STATE_LOST,
    FAULT_COUNT,
} Fault;

/* A set of directions of current. */
typedef enum Direction {
    DIRECTION_NONE = 0,
    DIRECTION_CHARGE = 1 << 0,
    DIRECTION_DISCHARGE = 1 << 1,
    DIRECTION_BOTH = DIRECTION_CHARGE | DIRECTION_DISCHARGE,
} Direction;

typedef enum Severity {
    SEVERITY_NONE,
    SEVERITY_WARNING, /* blocks nothing */
    SEVERITY_TRIP,
} Severity;

/* How bad the cause is for people and the pack, whatever it blocks. Lists show the highest first. */
typedef enum Gravity {
    GRAVITY_MINOR,     /* upkeep is due */
    GRAVITY_MODERATE,  /* a limit was reached, and the protection holds */
    GRAVITY_SERIOUS,   /* a part has failed */
    GRAVITY_DANGEROUS, /* a cell is damaged, or the pack cannot be made safe */
    GRAVITY_EMERGENCY, /* it may catch fire */
} Gravity;

/* What current in the blocked direction does harm through. */
typedef enum Harm {
    HARM_NONE,
    HARM_VOLTAGE,
    HARM_TEMPERATURE,
    HARM_CURRENT,
} Harm;

#define FAULT_REPEAT_WINDOW_US (10 * US_PER_MIN)

/* Levels are in the fault's unit; currents are magnitudes. A fault without a quantity has NaN there. */
typedef struct FaultRule {
    double warning;
    double trip;
    double release;
    int64_t delay_us;
    int64_t release_delay_us;
    bool latch;
    unsigned repeats; /* latches at this many trips within FAULT_REPEAT_WINDOW_US; 0 for never */
    Direction blocks; /* with DIRECTION_NONE the fault is never more than a warning */
} FaultRule;

typedef enum Subject {
    SUBJECT_PACK,
    SUBJECT_CELL,
    SUBJECT_SENSOR,
    SUBJECT_MONITOR,
    SUBJECT_CONTACTOR,
} Subject;

typedef struct FaultInfo {
    const char *code;    /* "cell-overvoltage" */
    const char *summary; /* "A cell's voltage is too high." */
    const char *source;  /* what is judged */
    const char *advice;  /* what an operator should do */
    Gravity gravity;
    Harm harm; /* with any but HARM_NONE, a trip that has not released outlasts a restart */
    Subject subject;
    Unit unit;
    bool falling;    /* a low value is the bad one */
    bool urgent;     /* a contactor opens without waiting for the load to obey */
    bool cumulative; /* every bad sample counts towards the delay, and good ones count back at half speed */
    bool spares_balancing;
    ConfigSection section;
} FaultInfo;

const FaultInfo *fault_info(Fault fault);

/* Returns the Fault, or -ENOENT. */
int fault_from_code(const char *code);

const char *direction_name(Direction direction); /* none, charge, discharge, both */
const char *severity_name(Severity severity);    /* none, warning, trip */
const char *gravity_name(Gravity gravity);       /* minor, moderate, serious, dangerous, emergency */
