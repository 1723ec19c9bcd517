#pragma once

/* The validated description of one pack. It is plain data without owned pointers, so it can be copied between
 * threads. */

#include <stdalign.h>
#include <stdio.h>

#include <bmsd/bounds.h>
#include <bmsd/cell-model.h>
#include <bmsd/config-key.h>
#include <bmsd/fault.h>
#include <bmsd/settings/balancing.h>
#include <bmsd/settings/dbus.h>
#include <bmsd/settings/estimator.h>
#include <bmsd/settings/inverter.h>
#include <bmsd/settings/limits.h>
#include <bmsd/settings/mqtt.h>
#include <bmsd/settings/pack.h>
#include <bmsd/settings/simulator.h>
#include <bmsd/settings/store.h>
#include <bmsd/settings/switching.h>

#define MONITOR_SETTINGS_SIZE 2048U

typedef enum MonitorAbility {
    MONITOR_CELLS = 1 << 0,
    MONITOR_CURRENT = 1 << 1,
    MONITOR_CHARGE_COUNT = 1 << 2,
    MONITOR_PACK_VOLTAGE = 1 << 3,
    MONITOR_LOAD_VOLTAGE = 1 << 4,
    MONITOR_INSULATION = 1 << 5,
    MONITOR_FETS = 1 << 6,
    MONITOR_BALANCING = 1 << 7,
    /* Its load voltage is the positive terminal's against the stack's negative end, behind a negative
     * contactor. While that is open it reads 0, or the whole stack if the positive side conducts. */
    MONITOR_LOAD_ONE_SIDED = 1 << 12,
} MonitorAbility;

/* How a monitor's bleed switches may be used. */
typedef struct BalancingRules {
    double resistance_ohm; /* of one cell's whole bleed path */
    unsigned spacing;      /* closed switches on one node are at least this many cells apart; 1 is no rule */
    unsigned per_node_max; /* what the node's heat allows at once */
} BalancingRules;

/* One chip's section. Its keys fill `settings`; its finish() sums the wiring up in the fields that follow, so
 * that nothing else needs to know the chip. */
struct MonitorConfig {
    const ConfigSection *section; /* its name is the monitor's */
    alignas(8) unsigned char settings[MONITOR_SETTINGS_SIZE];

    unsigned abilities;
    CountList node_cells; /* the cells on each node, from the negative end; empty without MONITOR_CELLS */
    unsigned n_sensors;
    BalancingRules balancing;
    double current_floor_a; /* the measuring range, with MONITOR_CURRENT */
    double current_ceiling_a;

    unsigned first_sensor; /* set by the loader: sensors are numbered through the monitors in table order */
};

struct Config {
    PackSettings pack;
    MonitorConfig monitors[MONITORS_MAX];
    unsigned n_monitors;
    unsigned n_sensors; /* over all monitors */

    SwitchingSettings switching;
    ContactorSettings contactors;
    FetSettings fets;
    PrechargeSettings precharge;
    InsulationSettings insulation;
    SafetyLineSettings lines;
    FaultRule faults[FAULT_COUNT];

    EstimatorSettings estimator;
    CellModel cell_model;
    LimitSettings limits;
    BalancingSettings balancing;

    DbusSettings dbus;
    MqttSettings mqtt;
    InverterSettings inverter;
    StoreSettings store;
    SimulatorSettings simulator;
};

typedef struct ConfigSource {
    const char *path;
    const char *const *overrides; /* "section.key=value" */
    size_t n_overrides;
    const ConfigSection *const *chips; /* ends with NULL: chip_sections */
    FILE *file;                        /* if set, it is read in place of `path` */
    /* If set, gets each caution of a file that loads, as "FILE:LINE: caution: KEY: REASON". */
    void (*on_caution)(void *userdata, const char *text);
    void *userdata;
} ConfigSource;

/* Writes every error to `errors`, one a line, and then returns -EINVAL. The result is released with free().
 */
int config_load(const ConfigSource *source, FILE *errors, Config **ret);

/* The effective values, as a file that loads to the same description. */
void config_print(const Config *config, FILE *out);

/* Whether `next` differs from `running` in reloadable keys alone. Names the others in `errors`. */
bool config_can_reload(const Config *running, const Config *next, FILE *errors);

/* The first monitor that has every one of `abilities`, or NULL. */
static inline const MonitorConfig *config_find_monitor(const Config *config, unsigned abilities) {
    for (unsigned i = 0; i < config->n_monitors; i++)
        if ((config->monitors[i].abilities & abilities) == abilities)
            return &config->monitors[i];
    return NULL;
}

/* The longest that a charger or load takes to follow a limit: limits.lag, or more if the inverter is known to
 * be slower. */
static inline int64_t config_equipment_lag_us(const Config *config) {
    bool slow = config->inverter.present && config->inverter.profile == INVERTER_SMA;

    return MAX(config->limits.lag_us, slow ? SMA_LAG_US : 0);
}

/* The time after which a measurement shows that obedient equipment has followed a limit. */
static inline int64_t config_patience_us(const Config *config) {
    return config_equipment_lag_us(config) + US_PER_S;
}
