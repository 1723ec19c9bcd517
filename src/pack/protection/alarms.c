#include "pack/protection/alarms.h"

static Fault fault_of_alarm(const Alarm *alarm) {
    static const Fault faults[ALARM_KIND_COUNT] = {
        [ALARM_SHORT_CIRCUIT] = FAULT_SHORT_CIRCUIT,
        [ALARM_OVERCURRENT] = FAULT_CHIP_PROTECTION,
        [ALARM_CELL_OVERVOLTAGE] = FAULT_CELL_OVERVOLTAGE,
        [ALARM_CELL_UNDERVOLTAGE] = FAULT_CELL_UNDERVOLTAGE,
        [ALARM_OVERTEMPERATURE] = FAULT_OVERTEMPERATURE,
        [ALARM_DIE_OVERTEMPERATURE] = FAULT_CHIP_OVERTEMPERATURE,
        [ALARM_OPEN_WIRE] = FAULT_OPEN_WIRE,
        [ALARM_SENSOR_OPEN] = FAULT_SENSOR_OPEN,
        [ALARM_SENSOR_SHORT] = FAULT_SENSOR_SHORT,
        [ALARM_BALANCING_OVERCURRENT] = FAULT_BALANCING_CURRENT,
        [ALARM_BALANCING_UNDERCURRENT] = FAULT_BALANCING_CURRENT,
        [ALARM_SELF_TEST] = FAULT_CHIP_SELF_TEST,
        [ALARM_WATCHDOG] = FAULT_CHIP_PROTECTION,
        [ALARM_LINK_BROKEN] = FAULT_LINK_BROKEN,
    };
    return faults[alarm->kind];
}

/* A comparator that cuts nothing also fires on a capacitor's inrush, which is over by the next sample. */
static bool is_past_surge(const Config *config, const Source *source, const Alarm *alarm,
                          const Merge *merge) {
    bool by_current = alarm->kind == ALARM_SHORT_CIRCUIT || alarm->kind == ALARM_OVERCURRENT;
    double mean_a = merge_steady_current_a(merge);

    return by_current && !(source->abilities & MONITOR_FETS) && !merge->current_saturated &&
           fmax(merge->charge_a.value, mean_a) < config->faults[FAULT_CHARGE_OVERCURRENT].trip &&
           fmax(merge->discharge_a.value, -mean_a) < config->faults[FAULT_OVERCURRENT].trip;
}

static void assert_alarm(const Config *config, const Sources *sources, unsigned index, const Alarm *alarm,
                         const Merge *merge, Evidence *evidence) {
    const Measurements *raw = sources->items[index].raw;
    Fault fault = fault_of_alarm(alarm);
    Subject subject = fault_info(fault)->subject;
    bool indexed = alarm->index != ALARM_NO_INDEX;
    Evidence *entry = &evidence[fault];

    if (entry->asserted)
        return;
    /* A comparator beside an open wire is as wrong as the converter. */
    if (subject == SUBJECT_CELL && fault != FAULT_OPEN_WIRE && indexed && merge->doubted[alarm->index])
        return;

    unsigned number = entry->number;
    if (subject == SUBJECT_MONITOR)
        number = index + 1;
    else if (indexed)
        number = (unsigned)alarm->index + 1 + (subject == SUBJECT_SENSOR ? (unsigned)raw->first_sensor : 0);

    /* The worst reading says more than a comparator on another cell, and a guard has to follow it. */
    double past = entry->value - config->faults[fault].trip;
    if (entry->known && number != entry->number && (fault_info(fault)->falling ? past < 0 : past > 0)) {
        entry->asserted = true;
        entry->time_us = merge->view.now_us;
        return;
    }

    *entry = (Evidence){
        .known = true,
        .asserted = true,
        .value = entry->known && number == entry->number ? entry->value : NAN,
        .time_us = merge->view.now_us,
        .number = number,
        .name = raw->name,
        .node = alarm->node,
        .note = alarm->detail,
    };
}

void alarms_gather(const Config *config, const Sources *sources, const Merge *merge, Evidence *evidence) {
    bool all_heard = true;

    for (unsigned s = 0; s < sources->count; s++) {
        const Measurements *raw = sources->items[s].raw;
        all_heard = all_heard && sources->items[s].health->state == MONITOR_RUNNING;
        for (size_t a = 0; a < raw->n_alarms; a++)
            if (!is_past_surge(config, &sources->items[s], &raw->alarms[a], merge))
                assert_alarm(config, sources, s, &raw->alarms[a], merge, evidence);
    }

    /* Silence proves nothing while a monitor cannot speak. */
    for (AlarmKind kind = 0; kind < ALARM_KIND_COUNT && all_heard; kind++) {
        Fault fault = fault_of_alarm(&(Alarm){.kind = kind});
        if (!evidence[fault].known && fault_info(fault)->unit == UNIT_NONE)
            evidence[fault] = evidence_of_condition(false, merge->view.now_us);
    }
}
