/* The pack's state as a snapshot. It copies only as far as the pack reaches. */

#include <string.h>

#include "pack/pack-private.h"

static double age_s(const View *view, int64_t time_us) {
    return time_us == TIME_LONG_AGO ? NAN : seconds_from_us(view->now_us - time_us);
}

static void describe_measurements(const Pack *pack, Snapshot *snapshot) {
    const Merge *merge = &pack->merge;
    const View *view = &merge->view;
    bool whole = view->cells_whole;
    bool measured = merge->current_time_us != TIME_LONG_AGO;

    snapshot->voltage_v = view->pack_v.value;
    /* People and inverters want the current without its ripple. */
    snapshot->current_a = merge_steady_current_a(merge);
    snapshot->power_w = view->pack_v.value * snapshot->current_a;
    snapshot->peak_charge_a = measured ? pack->peak_charge_a : NAN;
    snapshot->peak_discharge_a = measured ? pack->peak_discharge_a : NAN;
    snapshot->load_voltage_v = config_find_monitor(pack->config, MONITOR_LOAD_ONE_SIDED) &&
                                       !pack->outputs->lines.coil[CONTACTOR_NEGATIVE]
                                   ? NAN
                                   : view->load_v.value;
    snapshot->temperature_min_c = view->sensor_min_c.reading.value;
    snapshot->temperature_max_c = view->sensor_max_c.reading.value;
    snapshot->die_temperature_c = merge->die_c.reading.value;
    snapshot->insulation_positive_ohm = pack->insulation.result.positive_ohm;
    snapshot->insulation_negative_ohm = pack->insulation.result.negative_ohm;
    snapshot->insulation_ohm = pack->insulation.result.parallel_ohm;
    snapshot->cells_age_s = age_s(view, merge->cells_time_us);
    snapshot->current_age_s = age_s(view, merge->current_time_us);
    snapshot->temperatures_age_s = age_s(view, merge->sensors_time_us);

    for (unsigned i = 0; i < view->n_sensors; i++)
        snapshot->temperatures_c[i] = (float)view->sensor_c[i];

    /* The extremes are those of the published cells, so that the two never disagree. */
    unsigned lowest = 0, highest = 0;
    for (unsigned i = 0; i < view->n_cells; i++) {
        snapshot->cell_v[i] = (float)view->cell_v[i];
        lowest = view->cell_v[i] < view->cell_v[lowest] ? i : lowest;
        highest = view->cell_v[i] > view->cell_v[highest] ? i : highest;
    }
    snapshot->cell_min_v = whole ? view->cell_v[lowest] : NAN;
    snapshot->cell_max_v = whole ? view->cell_v[highest] : NAN;
    snapshot->cell_min_number = whole ? lowest + 1 : 0;
    snapshot->cell_max_number = whole ? highest + 1 : 0;
}

static void describe_decisions(const Pack *pack, Snapshot *snapshot) {
    Direction path = switching_path(&pack->switching);
    Stops stops = pack_stops(pack);

    snapshot->state = pack->switching.state;
    snapshot->connect_requested = pack->switching.requested;
    snapshot->held_open = pack->held_open;
    snapshot->seen_open =
        pack->switching.seen_open && !protection_is_tripped(&pack->protection, FAULT_CONTACTOR_WELDED);
    snapshot->account = pack->account;
    snapshot->allowed = pack->starting ? DIRECTION_NONE : pack->verdict.allowed;
    snapshot->charge_path = path & DIRECTION_CHARGE;
    snapshot->discharge_path = path & DIRECTION_DISCHARGE;
    memcpy(snapshot->contactors, pack->outputs->lines.coil, sizeof(snapshot->contactors));
    memcpy(snapshot->balancing, pack->outputs->demand.balance, snapshot->n_cells);

    /* A stop between cycles shows at once. */
    snapshot->limits = pack->limits;
    if (stops.charge) {
        snapshot->limits.charge_a = 0;
        snapshot->limits.charge_reason = stops.charge;
    }
    if (stops.discharge) {
        snapshot->limits.discharge_a = 0;
        snapshot->limits.discharge_reason = stops.discharge;
    }

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultStatus *status = &pack->protection.judges[fault].status;
        if (status->severity != SEVERITY_NONE || snapshot->faults[fault].severity != SEVERITY_NONE)
            snapshot->faults[fault] = *status;
    }
}

void pack_describe(const Pack *pack, Snapshot *snapshot) {
    const Estimate *estimate = estimator_estimate(pack->estimator);

    snapshot->time_us = pack->merge.view.now_us;
    describe_measurements(pack, snapshot);
    describe_decisions(pack, snapshot);

    snapshot->n_monitors = pack->sources.count;
    for (unsigned s = 0; s < pack->sources.count; s++) {
        const Source *source = &pack->sources.items[s];
        snapshot->monitors[s] = (MonitorStatus){source->raw->name, *source->health, source->calibration};
    }

    memcpy(&snapshot->estimate, estimate,
           offsetof(Estimate, cells) + snapshot->n_cells * sizeof(CellEstimate));
    /* The estimator goes by the last minutes' current, which an open switch has ended. */
    if (!snapshot->discharge_path)
        snapshot->estimate.pack.time_to_empty_s = NAN;
    if (!snapshot->charge_path)
        snapshot->estimate.pack.time_to_full_s = NAN;
}
