/* Brings the evidence for every fault together, and has it judged. */

#include "pack/pack-private.h"
#include "pack/protection/heat.h"

void pack_weigh_lines(Pack *pack, const InputLines *lines, int64_t now_us) {
    Evidence lost = evidence_of_condition(lines->lost, now_us);
    Evidence interlock = evidence_of_condition(lines->interlock_open, now_us);
    Evidence stop = evidence_of_condition(lines->emergency_stop, now_us);

    lost.name = lines->lost;
    lost.known = !pack->starting;
    interlock.known = stop.known = !lines->lost;
    protection_weigh(&pack->protection, FAULT_INTERLOCK_OPEN, &interlock, now_us);
    protection_weigh(&pack->protection, FAULT_EMERGENCY_STOP, &stop, now_us);
    protection_weigh(&pack->protection, FAULT_GPIO_LOST, &lost, now_us);
}

static Evidence outlier_evidence(int cell, int64_t now_us) {
    Evidence evidence = evidence_of_condition(cell >= 0, now_us);

    evidence.number = (unsigned)(cell + 1);
    return evidence;
}

/* What takes more than one view to see. */
static void pack_gather_trends(Pack *pack, Ripple ripple, Evidence *evidence) {
    const PackEstimate *estimate = &estimator_estimate(pack->estimator)->pack;
    const Merge *merge = &pack->merge;
    const Strays *strays = &pack->strays;
    int64_t now_us = merge->view.now_us;
    Direction path = switching_path(&pack->switching);

    heat_gather(&pack->account, pack->config, merge, evidence);
    strays_update(&pack->strays, pack->config, merge, pack->outputs->demand.balance);
    evidence[FAULT_CURRENT_IMPLAUSIBLE] = response_take_evidence(&pack->response, now_us);
    evidence[FAULT_JOINT_DROP] =
        joints_gather(&pack->joints, pack->config, merge,
                      path == DIRECTION_BOTH && pack->switching.state == PACK_CONNECTED, ripple.likely_v);
    evidence[FAULT_CELL_COLLAPSE] = outlier_evidence(strays->collapsed, now_us);
    evidence[FAULT_CELL_RESISTANCE] = outlier_evidence(estimate->resistance_outlier, now_us);
    evidence[FAULT_CELL_SELF_DISCHARGE] =
        outlier_evidence(strays->leaking >= 0 ? strays->leaking : estimate->self_discharge_outlier, now_us);
}

/* The other sensors say nothing about the spot that tripped. */
static void pack_doubt_broken_sensors(const Pack *pack, Evidence *evidence) {
    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultStatus *status = &pack->protection.judges[fault].status;
        bool by_reading = status->severity == SEVERITY_TRIP && fault_info(fault)->subject == SUBJECT_SENSOR &&
                          fault_info(fault)->unit != UNIT_NONE;

        if (by_reading && status->number > 0 && status->number <= pack->merge.view.n_sensors &&
            isnan(pack->merge.view.sensor_c[status->number - 1]))
            evidence[fault].known = false;
    }
}

void pack_weigh_measurements(Pack *pack, const Situation *situation) {
    int64_t now_us = situation->now_us;
    Evidence evidence[FAULT_COUNT] = {0};

    response_update(&pack->response, pack->config, &pack->merge,
                    switching_path(&pack->switching) != DIRECTION_NONE);
    Ripple ripple = response_ripple(&pack->response, pack->config, &pack->merge);
    double ripple_share = ripple.possible_v / pack->config->pack.cell_empty_v;

    survey_gather(&pack->survey, pack->config, &pack->sources, &pack->merge, ripple.possible_v,
                  pack->starting, evidence);
    pack_gather_trends(pack, ripple, evidence);
    switching_gather(&pack->switching, situation, evidence);
    if (pack->chassis_meter)
        insulation_update(&pack->insulation, pack->config, pack->chassis_meter, ripple_share, now_us,
                          &pack->outputs->demand);
    evidence[FAULT_INSULATION_LOW] = pack->insulation.low;
    evidence[FAULT_INSULATION_UNKNOWN] = pack->insulation.unknown;
    evidence[FAULT_CYCLE_OVERRUN] = evidence_of_reading((Reading){pack->merge.view.elapsed_s, now_us}, 0);
    evidence[FAULT_STATE_LOST] = evidence_of_condition(false, now_us);
    pack_doubt_broken_sensors(pack, evidence);

    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        if (fault != FAULT_INTERLOCK_OPEN && fault != FAULT_EMERGENCY_STOP && fault != FAULT_GPIO_LOST)
            protection_weigh(&pack->protection, fault, &evidence[fault], now_us);
}
