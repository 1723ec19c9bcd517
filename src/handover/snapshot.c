#include <bmsd/snapshot.h>

#include <math.h>

void snapshot_init(Snapshot *snapshot, unsigned n_cells, unsigned n_sensors) {
    const char *reason = pack_state_name(PACK_STARTING);

    *snapshot = (Snapshot){
        .state = PACK_STARTING,
        .voltage_v = NAN,
        .current_a = NAN,
        .power_w = NAN,
        .peak_charge_a = NAN,
        .peak_discharge_a = NAN,
        .load_voltage_v = NAN,
        .cell_min_v = NAN,
        .cell_max_v = NAN,
        .temperature_min_c = NAN,
        .temperature_max_c = NAN,
        .die_temperature_c = NAN,
        .insulation_positive_ohm = NAN,
        .insulation_negative_ohm = NAN,
        .insulation_ohm = NAN,
        .cells_age_s = NAN,
        .current_age_s = NAN,
        .temperatures_age_s = NAN,
        .limits = {.charge_v = NAN,
                   .discharge_v = NAN,
                   .charge_reason = reason,
                   .discharge_reason = reason,
                   .charge_voltage_reason = reason,
                   .charge_stage = "bulk"},
        .n_sensors = n_sensors,
        .n_cells = n_cells,
    };
    for (unsigned i = 0; i < n_sensors; i++)
        snapshot->temperatures_c[i] = NAN;
    for (unsigned i = 0; i < n_cells; i++)
        snapshot->cell_v[i] = NAN;
    estimate_clear(&snapshot->estimate);
}

const char *pack_state_name(PackState state) {
    static const char *const names[PACK_STATE_COUNT] = {
        [PACK_STARTING] = "starting",           [PACK_DISCONNECTED] = "disconnected",
        [PACK_CONNECTING] = "connecting",       [PACK_CONNECTED] = "connected",
        [PACK_DISCONNECTING] = "disconnecting", [PACK_FAULT] = "fault",
    };
    return names[state];
}

const char *monitor_state_name(MonitorState state) {
    static const char *const names[] = {
        [MONITOR_STARTING] = "starting",
        [MONITOR_RUNNING] = "running",
        [MONITOR_LOST] = "lost",
        [MONITOR_ASLEEP] = "asleep",
    };
    return names[state];
}
