#pragma once

/* One sample of what a fault is judged by. Zeroes mean "nothing is known", which neither trips nor releases.
 */

#include <bmsd/fault.h>
#include <bmsd/measurements.h>

typedef struct Evidence {
    bool known;
    bool asserted;   /* a condition holds, or a chip reports the fault whatever the value is */
    bool immediate;  /* it is asserted on grounds that took their own time, so no delay applies */
    double value;    /* in the fault's unit; NaN for a condition */
    int64_t time_us; /* a sample counts once: when this is newer than the last one's */

    /* For the message. The texts need to last only until the evidence is judged. */
    unsigned number;  /* of the fault's subject, from 1 */
    const char *name; /* of a monitor, a contactor or a line */
    unsigned node;
    const char *note;
} Evidence;

static inline Evidence evidence_of_reading(Reading reading, unsigned number) {
    return (Evidence){
        .known = !isnan(reading.value), .value = reading.value, .time_us = reading.time_us, .number = number};
}

static inline Evidence evidence_of_condition(bool asserted, int64_t now_us) {
    return (Evidence){.known = true, .asserted = asserted, .value = NAN, .time_us = now_us};
}

/* What a check has found once, and may not find again. */
static inline Evidence evidence_of_finding(const char *note, int64_t now_us) {
    return (Evidence){.known = true, .asserted = true, .value = NAN, .time_us = now_us, .note = note};
}
