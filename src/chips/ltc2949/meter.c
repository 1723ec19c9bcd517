#include "chips/ltc2949/meter.h"

#include <math.h>

#include "base/duration.h"
#include "chips/ltc2949/registers.h"

#define SHORT_BITS 48 /* of C1, C2 and E1 */
#define LONG_BITS 64
#define GAIN_MAX 2.0 /* correction and compensation together stay below this */
#define SKEW_S 0.25  /* the rows of one reading can stem from neighbouring cycles */
#define CLOCK_RATIO_MAX 1.05
#define INPUT_FULL_SCALE_V 6.14
#define COARSE_OFFSET_V 4e-6
#define COARSE_TOLERANCE 0.02

static double difference(int64_t now, int64_t before, int bits) {
    uint64_t counts = ((uint64_t)now - (uint64_t)before) << (LONG_BITS - bits);

    return ldexp((double)(int64_t)counts, bits - LONG_BITS);
}

static void book(Tally *tally, double net, double out) {
    tally->net += net;
    tally->out += fmax(out, 0);
    tally->in = fmax(tally->in, tally->net + tally->out);
}

/* Returns the time that the accumulators account for, which is none if they made an impossible jump. */
static double count(Ltc2949Meter *meter, const MeterSample *sample, const MeterScale *scale,
                    double elapsed_s) {
    const MeterSample *last = &meter->last;
    const Ltc2949TimeBase *base = &scale->time_base;
    double counted_s = (uint32_t)(sample->tb1 - last->tb1) * base->time_lsb_s;
    double net_vs = difference(sample->c1, last->c1, SHORT_BITS) * base->charge_lsb_vs;
    double out_vs = difference(sample->c3, last->c3, LONG_BITS) * base->charge_lsb_vs;
    double net_v2s = difference(sample->e1, last->e1, SHORT_BITS) * base->energy_lsb_v2s;
    double out_v2s = difference(sample->e4, last->e4, LONG_BITS) * base->energy_lsb_v2s;
    double most_vs = GAIN_MAX * SHUNT_FULL_SCALE_V * (counted_s + SKEW_S);

    if (counted_s > CLOCK_RATIO_MAX * elapsed_s + SKEW_S || fmax(fabs(net_vs), fabs(out_vs)) > most_vs ||
        fmax(fabs(net_v2s), fabs(out_v2s)) > most_vs * INPUT_FULL_SCALE_V)
        return 0;

    /* The larger shunt counts better, as long as the smaller one confirms that it did not clip. */
    double net_as = net_vs * scale->a_per_v[0];
    double fine_as = difference(sample->c2, last->c2, SHORT_BITS) * base->charge_lsb_vs * scale->a_per_v[1];
    double tolerance_as =
        COARSE_OFFSET_V * counted_s * fabs(scale->a_per_v[0]) + COARSE_TOLERANCE * fabs(net_as);
    if (scale->two_range && fabs(fine_as - net_as) <= tolerance_as)
        book(&meter->charge_as, fine_as, -fine_as);
    else
        book(&meter->charge_as, net_as, -out_vs * scale->a_per_v[0]);

    double j_per_v2s = scale->a_per_v[0] * scale->divider;
    book(&meter->energy_j, net_v2s * j_per_v2s, -out_v2s * j_per_v2s);
    return counted_s;
}

void ltc2949_meter_add(Ltc2949Meter *meter, const MeterSample *sample, const MeterScale *scale) {
    double elapsed_s = seconds_from_us(sample->time_us - meter->last.time_us);
    double counted_s = meter->continuous ? count(meter, sample, scale, elapsed_s) : 0;

    /* A short gap, as a reset leaves it, is filled from the readings at its two ends. */
    bool flows = fmax(fabs(meter->last.current_a), fabs(sample->current_a)) >= scale->dead_band_a;
    if (meter->started && flows && counted_s <= 0 && elapsed_s <= scale->bridge_max_s) {
        double charge_as = (meter->last.current_a + sample->current_a) / 2 * elapsed_s;
        double energy_j = (meter->last.power_w + sample->power_w) / 2 * elapsed_s;

        book(&meter->charge_as, charge_as, -charge_as);
        book(&meter->energy_j, energy_j, -energy_j);
    }
    meter->last = *sample;
    meter->started = meter->continuous = true;
}
