#include "sim/physics/load.h"

#include <math.h>

#include "base/duration.h"

#define DEFAULT_LAG_US (500 * US_PER_MS)
#define DROPOUT 0.5 /* of the empty pack's voltage */
#define OVERSHOOT_DECAY_S 1.0
#define VOLTAGE_LOOP_GAIN 0.5 /* of one tick: the cells' fast polarization makes a full step ring */

void load_init(Load *load, const PackSettings *pack) {
    *load = (Load){
        .next_us = TIME_NEVER,
        .charger_v = NAN,
        .dropout_v = DROPOUT * pack->cell_empty_v * pack->n_cells,
        .lag_us = DEFAULT_LAG_US,
        .limits = {.charge_a = NAN, .discharge_a = NAN, .charge_v = NAN, .discharge_v = NAN},
    };
}

void load_finish(Load *load) {
    free(load->profile);
}

void load_set_current(Load *load, double current_a) {
    free(load->profile);
    load->profile = NULL;
    load->next_us = TIME_NEVER;
    load->fixed_a = current_a;
}

static void enter_row(Load *load, size_t row) {
    load->row = row;
    load->fixed_a = load->profile->rows[row].current_a * load->profile_scale;
    load->next_us = load->profile_start_us + load->profile->rows[row].end_us;
}

void load_play(Load *load, Profile *profile, double scale, bool loops, int64_t now_us) {
    load_set_current(load, 0);
    load->profile = profile;
    load->profile_scale = scale;
    load->profile_loops = loops;
    load->profile_start_us = now_us;
    enter_row(load, 0);
}

void load_next_row(Load *load) {
    if (load->row + 1 < load->profile->n_rows) {
        enter_row(load, load->row + 1);
    } else if (load->profile_loops) {
        load->profile_start_us = load->next_us;
        enter_row(load, 0);
    } else {
        load_set_current(load, 0);
    }
}

static void obey_oldest(Load *load) {
    load->limits = load->heard[load->heard_head++ % LOAD_HEARD_MAX];
}

void load_hear(Load *load, const Limits *limits, int64_t now_us) {
    HeardLimits heard = {now_us, limits->charge_a, limits->discharge_a, limits->charge_v,
                         limits->discharge_v};
    HeardLimits *newest = &load->heard[(load->heard_tail - 1) % LOAD_HEARD_MAX];

    /* Limits that come faster than the queue could hold over one lag replace each other. */
    if (load->heard_tail != load->heard_head &&
        now_us - newest->time_us < 2 * load->lag_us / LOAD_HEARD_MAX) {
        heard.time_us = newest->time_us;
        *newest = heard;
        return;
    }
    if (load->heard_tail - load->heard_head == LOAD_HEARD_MAX)
        obey_oldest(load);
    load->heard[load->heard_tail++ % LOAD_HEARD_MAX] = heard;
}

/* The limits as the equipment takes them. */
static HeardLimits heeded_limits(const Load *load) {
    HeardLimits limits = load->limits;
    double factor = load->obedience == OBEYS_LIMITS ? 1 + load->beyond : NAN;

    limits.charge_a *= factor;
    limits.discharge_a *= factor;
    if (load->obedience == OBEYS_NOTHING)
        limits.charge_v = NAN;
    if (load->obedience != OBEYS_VOLTAGE)
        limits.discharge_v = NAN;
    return limits;
}

/* The current that holds the bus at a voltage. `way` is the sign of the current that the voltage limits. */
static double holding_a(const Load *load, double gap_v, double series_ohm, double way) {
    double current_a = gap_v / series_ohm - load->fixed_a + load->standby_a;

    if (way * (current_a - load->obeying_a) > 0)
        return load->obeying_a + VOLTAGE_LOOP_GAIN * (current_a - load->obeying_a);
    return current_a;
}

void load_regulate(Load *load, double source_v, double series_ohm, int64_t now_us) {
    double duration_s = seconds_from_us(now_us - load->tick_us);

    load->tick_us = now_us;
    while (load->heard_head != load->heard_tail &&
           load->heard[load->heard_head % LOAD_HEARD_MAX].time_us + load->lag_us <= now_us)
        obey_oldest(load);

    load->standby_a = source_v > load->dropout_v ? load->standby_w / source_v : 0;

    HeardLimits limits = heeded_limits(load);
    double target_a = load->charger_a - load->consumer_a;
    target_a = fmax(fmin(target_a, limits.charge_a), -limits.discharge_a);

    load->excess_a *= OVERSHOOT_DECAY_S / (OVERSHOOT_DECAY_S + duration_s);
    if (target_a * load->target_a < 0 || target_a == 0)
        load->excess_a = load->target_a = 0;
    if (fabs(target_a) > fabs(load->target_a))
        load->excess_a += load->overshoot * (target_a - load->target_a);
    load->target_a = target_a;

    double current_a = target_a + load->excess_a;
    double voltage_v = fmin(load->charger_v, limits.charge_v);
    if (load->charger_a > 0 && !isnan(voltage_v)) {
        /* Above its voltage the charger only stops; what the consumer takes then comes from the battery. */
        double floor_a = -fmin(load->consumer_a, limits.discharge_a);
        current_a = fmin(current_a, fmax(holding_a(load, voltage_v - source_v, series_ohm, 1), floor_a));
    }
    if (current_a < 0 && !isnan(limits.discharge_v))
        current_a = fmax(current_a, fmin(holding_a(load, limits.discharge_v - source_v, series_ohm, -1), 0));
    load->obeying_a = current_a;
}
