#include "service/store/headroom.h"

#include <math.h>

#include "base/duration.h"

/* Of a full pack. It is more than the point of charge that is saved anyway, so it costs few writes. */
#define HEADROOM_SHARE 0.015
#define HEADROOM_MIN_S 60.0
#define HEADROOM_INTERVALS 1.5
#define USED_SHARE 0.75
/* Less than this, of a full pack, is a sensor's noise and waits for the next save. */
#define NOTABLE_SHARE 1e-4

static bool is_energy(Total total) {
    return total == TOTAL_ENERGY_IN || total == TOTAL_ENERGY_OUT;
}

static double full_pack(const Report *report, Total total) {
    const PackSettings *pack = &report->config->pack;
    return pack->capacity_ah * (is_energy(total) ? pack->n_cells * pack->cell_full_v : 1);
}

static double present_rate_per_s(const Snapshot *snapshot, Total total) {
    double flow = is_energy(total) ? snapshot->power_w : snapshot->current_a;
    return fmax(total == TOTAL_CHARGE_IN || total == TOTAL_ENERGY_IN ? flow : -flow, 0) / S_PER_HOUR;
}

bool headroom_is_short(const Headroom *headroom, const Report *report) {
    for (Total total = 0; total < TOTAL_COUNT; total++) {
        double grown = total_get(&report->snapshot->estimate.pack, total) - headroom->counts[total];
        if (grown > USED_SHARE * (headroom->targets[total] - headroom->counts[total]) &&
            grown > NOTABLE_SHARE * full_pack(report, total))
            return true;
    }
    return false;
}

void headroom_apply(Headroom *headroom, const Report *report, int64_t now_us, PackEstimate *saved) {
    double interval_s = HEADROOM_INTERVALS * seconds_from_us(report->config->store.save_interval_us);

    for (Total total = 0; total < TOTAL_COUNT; total++) {
        double count = total_get(saved, total);
        if (isnan(count))
            continue;

        double rate = present_rate_per_s(report->snapshot, total);
        if (headroom->time_us != 0)
            rate = fmax(rate, (count - headroom->counts[total]) /
                                  fmax(seconds_from_us(now_us - headroom->time_us), 1));
        double ahead =
            fmax(rate * HEADROOM_MIN_S, fmin(rate * interval_s, HEADROOM_SHARE * full_pack(report, total)));

        headroom->counts[total] = count;
        headroom->targets[total] = fmax(headroom->targets[total], count + ahead);
        total_set(saved, total, headroom->targets[total]);
    }
    headroom->time_us = now_us;
}
