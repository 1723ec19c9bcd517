#include "service/store/latches.h"

#include "service/text.h"

bool latches_take_event(Memory *memory, const LogEntry *entry, int64_t time_us) {
    int fault = entry->kind == EVENT_FAULT && entry->latched ? fault_from_code(entry->code) : -1;
    if (fault < 0)
        return false;

    FaultStatus *status = &memory->faults[fault];
    status->since_us = time_us;
    if (status->latched)
        return false;

    status->latched = true;
    status->number = entry->number;
    status->value = entry->value;
    text_copy(status->detail, sizeof status->detail, entry->text);
    return true;
}

bool latches_take_snapshot(Memory *memory, const Snapshot *snapshot) {
    bool changed = false;

    for (size_t i = 0; i < FAULT_COUNT; i++) {
        const FaultStatus *now = &snapshot->faults[i];
        FaultStatus *kept = &memory->faults[i];
        bool latched = now->severity != SEVERITY_NONE && now->latched;

        if (latched && (!kept->latched || kept->severity == SEVERITY_NONE)) {
            /* Its words replace the event's, which are not worth a write of their own. */
            changed |= !kept->latched;
            *kept = *now;
        } else if (!latched && kept->latched && snapshot->time_us > kept->since_us) {
            *kept = (FaultStatus){.severity = SEVERITY_NONE};
            changed = true;
        }
    }
    return changed;
}
