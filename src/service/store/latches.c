#include "service/store/latches.h"

#include "service/text.h"

bool latches_take_event(Memory *memory, const LogEntry *entry, int64_t time_us) {
    int fault = entry->kind == EVENT_FAULT ? fault_from_code(entry->code) : -1;
    if (fault < 0)
        return false;

    FaultStatus *kept = &memory->faults[fault];
    bool is_new = kept->severity != SEVERITY_TRIP || (entry->latched && !kept->latched);
    if (is_new) {
        *kept = (FaultStatus){.severity = SEVERITY_TRIP,
                              .latched = entry->latched,
                              .number = entry->number,
                              .value = entry->value};
        text_copy(kept->detail, sizeof kept->detail, log_entry_detail(entry));
    }
    kept->since_us = time_us;
    return is_new;
}

bool latches_take_snapshot(Memory *memory, const Snapshot *snapshot) {
    bool changed = false;

    for (size_t i = 0; i < FAULT_COUNT; i++) {
        const FaultStatus *now = &snapshot->faults[i];
        FaultStatus *kept = &memory->faults[i];
        bool tripped = now->severity == SEVERITY_TRIP;

        if (kept->latched && !(tripped && now->latched)) {
            if (snapshot->time_us > kept->since_us) {
                *kept = tripped ? *now : (FaultStatus){.severity = SEVERITY_NONE};
                changed = true;
            }
        } else if (tripped) {
            /* Its words replace the event's, which are not worth a write of their own. */
            int64_t since_us = MAX(kept->since_us, now->since_us);
            changed |= kept->severity != SEVERITY_TRIP || now->latched != kept->latched;
            *kept = *now;
            kept->since_us = since_us;
        }
    }
    return changed;
}

void latches_drop_released(Memory *memory, const Snapshot *snapshot) {
    for (size_t i = 0; i < FAULT_COUNT; i++) {
        FaultStatus *kept = &memory->faults[i];
        if (!kept->latched && snapshot->faults[i].severity != SEVERITY_TRIP &&
            snapshot->time_us > kept->since_us)
            *kept = (FaultStatus){.severity = SEVERITY_NONE};
    }
}
