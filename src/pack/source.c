#include "pack/source.h"

/* The ends of a sensor's range move with its offset. */
#define RANGE_USABLE 0.98

void source_init(Source *source, const Measurements *raw, const MonitorHealth *health, unsigned abilities) {
    *source = (Source){
        .raw = raw,
        .health = health,
        .abilities = abilities,
        .calibration = CALIBRATION_NONE,
        .charge_in_as = READING_UNKNOWN,
    };
    source_refresh(source);
}

void source_refresh(Source *source) {
    const Measurements *raw = source->raw;

    source->current_a = raw->current_a;
    source->current_a.value = source_correct_current(source, raw->current_a.value);
    source->pack_v = raw->pack_v;
    source->pack_v.value *= source->calibration.voltage_gain;
    source->saturated = raw->current_a.value <= RANGE_USABLE * raw->current_floor_a ||
                        raw->current_a.value >= RANGE_USABLE * raw->current_ceiling_a;
}

/* An unknown total counts as no gain. */
static double take_gain(double *last, double total) {
    double gain = total - *last;

    *last = total;
    return gain > 0 ? gain : 0;
}

Flow source_take_flow(Source *source) {
    const Measurements *raw = source->raw;
    const Calibration *calibration = &source->calibration;

    if (!reading_is_fresh(raw->charge_in_as, source->charge_in_as.time_us + 1))
        return (Flow){0};

    bool first = isnan(source->charge_in_as.value);
    double elapsed_s = seconds_from_us(raw->charge_in_as.time_us - source->charge_in_as.time_us);
    double power_gain = calibration->current_gain * calibration->voltage_gain;
    double in_as = take_gain(&source->charge_in_as.value, raw->charge_in_as.value);
    double out_as = take_gain(&source->charge_out_as, raw->charge_out_as.value);
    Flow flow = {
        .energy_in_j = take_gain(&source->energy_in_j, raw->energy_in_j.value) * power_gain,
        .energy_out_j = take_gain(&source->energy_out_j, raw->energy_out_j.value) * power_gain,
    };
    source->charge_in_as.time_us = raw->charge_in_as.time_us;
    if (first)
        return (Flow){0};

    /* The offset is taken from the counter that it fed, as far as that reaches, and then given to the other.
     */
    double offset_as = calibration->current_offset_a * elapsed_s;
    double *fed = offset_as > 0 ? &in_as : &out_as;
    double *other = offset_as > 0 ? &out_as : &in_as;
    *other += fmax(fabs(offset_as) - *fed, 0);
    *fed = fmax(*fed - fabs(offset_as), 0);

    flow.charge_in_as = in_as * calibration->current_gain;
    flow.charge_out_as = out_as * calibration->current_gain;
    return flow;
}
