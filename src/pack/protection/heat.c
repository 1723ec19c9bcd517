#include "pack/protection/heat.h"

/* A peak that is set lower would leave no heat to count. */
#define PEAK_LEAST 1.2
#define DELAY_LEAST_S 0.1

static void heat_add(double *heat, const FaultRule *overload, const FaultRule *peak, double elapsed_s,
                     Evidence *evidence) {
    double shed = overload->trip * overload->trip;
    double peak_a = fmax(peak->trip, PEAK_LEAST * overload->trip);
    double room = (peak_a * peak_a - shed) * fmax(seconds_from_us(overload->delay_us), DELAY_LEAST_S);
    /* Beyond the peak the overcurrent acts, and one wild sample must not fill the account. */
    double current_a = CLAMP(evidence->value, 0, peak_a);

    if (!evidence->known)
        return;
    *heat = CLAMP(*heat + (current_a * current_a - shed) * elapsed_s / room, 0, 1);
    if (*heat >= 1) {
        evidence->asserted = evidence->immediate = true;
        evidence->note = "its heat has added up";
    }
}

void heat_gather(Account *account, const Config *config, const Merge *merge, Evidence evidence[FAULT_COUNT]) {
    const FaultRule *rules = config->faults;
    /* One sample does not stand for a stall. */
    double elapsed_s = fmin(merge->view.elapsed_s, 2 * seconds_from_us(config->pack.period_us));

    heat_add(&account->charge_heat, &rules[FAULT_CHARGE_OVERLOAD], &rules[FAULT_CHARGE_OVERCURRENT],
             elapsed_s, &evidence[FAULT_CHARGE_OVERLOAD]);
    heat_add(&account->discharge_heat, &rules[FAULT_OVERLOAD], &rules[FAULT_OVERCURRENT], elapsed_s,
             &evidence[FAULT_OVERLOAD]);
}
