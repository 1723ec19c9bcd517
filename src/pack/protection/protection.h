#pragma once

/* Judges every fault, and sums them up in one verdict. It knows nothing of the switches' state machines, so
 * no state of theirs can keep a fault from being judged. */

#include <bmsd/command.h>
#include <bmsd/memory.h>

#include "pack/protection/judge.h"
#include "pack/sides.h"

/* How the quantities that trip one direction are doing. Each excess is in margins: at 1 it has got worse by
 * more than noise or a blip can explain. */
typedef struct Strain {
    unsigned harms; /* a bit for the Harm of each trip */
    double voltage;
    double heat;
} Strain;

typedef struct Verdict {
    Direction allowed;
    Direction suspect; /* a trip of these is pending: what is closed stays closed, and nothing more closes */
    bool locked;       /* a latched fault blocks both directions */
    bool latched;
    bool hurry; /* a quick trip is pending, so the next sample is wanted early */
    bool may_balance;
    const char *charge_cause; /* the code of a fault that blocks the direction, or NULL */
    const char *discharge_cause;
    Strain strain[SIDE_COUNT];
} Verdict;

typedef struct Protection {
    const Config *config;
    EventSink *events;
    Judge judges[FAULT_COUNT];
} Protection;

/* `memory` may be NULL. */
void protection_init(Protection *protection, const Config *config, const Memory *memory, EventSink *events,
                     int64_t now_us);
void protection_weigh(Protection *protection, Fault fault, const Evidence *evidence, int64_t now_us);
Verdict protection_verdict(Protection *protection);

static inline bool protection_is_tripped(const Protection *protection, Fault fault) {
    return protection->judges[fault].status.severity == SEVERITY_TRIP;
}

/* Clears each latch whose cause is gone; the reply names the others. */
void protection_clear(Protection *protection, int64_t now_us, Reply *reply);
