#pragma once

/* The whole pack at the end of one control cycle: all that the outside ever sees of it. An unknown or stale
 * number is NaN. Arrays count from 0 and are filled only as far as the pack reaches. */

#include <stdbool.h>
#include <stdint.h>

#include <bmsd/account.h>
#include <bmsd/bounds.h>
#include <bmsd/estimate.h>
#include <bmsd/fault.h>
#include <bmsd/settings/switching.h>

typedef enum PackState {
    PACK_STARTING,     /* waiting for the first whole set of measurements */
    PACK_DISCONNECTED, /* open, and nobody asked for more */
    PACK_CONNECTING,   /* checking contactors, precharging, or waiting to try again */
    PACK_CONNECTED,    /* at least one direction conducts */
    PACK_DISCONNECTING,
    PACK_FAULT, /* held open by a fault */
    PACK_STATE_COUNT,
} PackState;

typedef struct FaultStatus {
    Severity severity;
    bool latched;     /* stays until it is cleared */
    Direction blocks; /* now */
    unsigned number;  /* of its FaultInfo.subject, from 1; 0 if there is none */
    double value;     /* when it was raised */
    int64_t since_us;
    char detail[DETAIL_SIZE]; /* "cell 7: 4.35 V is above 4.25 V" */
} FaultStatus;

/* Reasons and stages are string constants in kebab case: "rating", "cell-voltage", or a fault's code. */
typedef struct Limits {
    double charge_a; /* both positive, and 0 for "stop" */
    double discharge_a;
    double charge_v;
    double discharge_v;
    const char *charge_reason;
    const char *discharge_reason;
    const char *charge_voltage_reason;
    const char *charge_stage; /* bulk, absorption, float */
    bool full_charge_requested;
} Limits;

typedef enum MonitorState {
    MONITOR_STARTING, /* waking, enumerating or configuring */
    MONITOR_RUNNING,
    MONITOR_LOST, /* out of retries; it keeps trying */
    MONITOR_ASLEEP,
} MonitorState;

typedef struct MonitorHealth {
    MonitorState state;
    char identity[64];        /* as far as the chip has one */
    char detail[DETAIL_SIZE]; /* why it is not running, or was last restarted */
    uint64_t frames;
    uint64_t crc_errors;
    uint64_t timeouts;
    uint64_t retries;
    uint64_t resets;
} MonitorHealth;

/* true value = (reading - offset) x gain */
typedef struct Calibration {
    double current_offset_a;
    double current_gain;
    double voltage_gain; /* of the pack voltage */
} Calibration;

#define CALIBRATION_NONE ((Calibration){.current_offset_a = 0, .current_gain = 1, .voltage_gain = 1})

typedef struct MonitorStatus {
    const char *name; /* a string constant */
    MonitorHealth health;
    Calibration calibration;
} MonitorStatus;

typedef struct Snapshot {
    uint64_t cycle; /* counts from 1; 0 in a snapshot that no cycle has filled */
    int64_t time_us;
    uint64_t overruns;
    int64_t lateness_us; /* of this cycle's start */

    PackState state;
    bool connect_requested;
    Direction allowed; /* what the faults permit */
    bool charge_path;  /* what the switches are set to */
    bool discharge_path;
    bool contactors[CONTACTOR_COUNT];
    bool held_open; /* an operator disconnected it, and only a connect command closes it again */
    bool seen_open; /* every switch is set open, and each feedback, voltage and current shows that it is */
    Account account;

    double voltage_v;
    double current_a;
    double power_w;
    double peak_charge_a; /* since the last connect; both positive */
    double peak_discharge_a;
    double load_voltage_v;
    double cell_min_v;
    double cell_max_v;
    unsigned cell_min_number; /* from 1; 0 if unknown */
    unsigned cell_max_number;
    double temperature_min_c;
    double temperature_max_c;
    double die_temperature_c;
    double insulation_positive_ohm;
    double insulation_negative_ohm;
    double insulation_ohm; /* both in parallel */

    /* Of the oldest reading of each kind, at time_us; NaN if there never was one. */
    double cells_age_s;
    double current_age_s;
    double temperatures_age_s;

    Limits limits;
    FaultStatus faults[FAULT_COUNT]; /* the other fields hold only where the severity is not none */

    unsigned n_monitors;
    MonitorStatus monitors[MONITORS_MAX];
    unsigned n_sensors;
    float temperatures_c[SENSORS_MAX];
    unsigned n_cells;
    float cell_v[CELLS_MAX];
    bool balancing[CELLS_MAX];
    Estimate estimate;
} Snapshot;

/* Makes every value unknown. */
void snapshot_init(Snapshot *snapshot, unsigned n_cells, unsigned n_sensors);

const char *pack_state_name(PackState state);       /* starting, disconnected, connecting, ... */
const char *monitor_state_name(MonitorState state); /* starting, running, lost, asleep */
