#include "pack/protection/insulation.h"

#define SETTLE_TAUS 7
#define SWITCH_DELAY_US (50 * US_PER_MS)
#define SAMPLES_PER_PHASE 3U
#define SAMPLE_WAIT_PERIODS 50
#define FAILURES_MAX 2U

/* A few counts of the converter. Below this, a and b are the same. */
#define SHARE_RESOLUTION 0.0008
/* How near a pole the chassis must be for "no difference" to mean a short rather than dead switches. */
#define SHARE_AT_POLE 0.02
/* For the check: the converter's error, and a part of the swing for what load steps push through the Y
 * capacitors. */
#define CHECK_MARGIN 0.003
#define CHECK_MARGIN_OF_SWING 0.15

#define RESULT_UNKNOWN ((InsulationResult){NAN, NAN, NAN})

static double resistance_of(double conductance_s) {
    return conductance_s > 1 / INSULATION_RANGE_OHM ? 1 / conductance_s : INSULATION_RANGE_OHM;
}

InsulationResult insulation_solve(const InsulationSettings *settings, double a, double b) {
    double total_s = 1 / (settings->resistance_ohm * (a - b));

    return (InsulationResult){
        .positive_ohm = resistance_of(b * total_s),
        .negative_ohm = resistance_of((1 - a) * total_s - 1 / settings->divider_ohm),
        .parallel_ohm = resistance_of(total_s - 1 / settings->resistance_ohm - 1 / settings->divider_ohm),
    };
}

/* The slowest that the chassis can move with a switch closed: with perfect insulation. */
static int64_t settle_us(const InsulationSettings *settings) {
    double tau_s = settings->capacitance_f / (1 / settings->resistance_ohm + 1 / settings->divider_ohm);

    return us_from_seconds(SETTLE_TAUS * tau_s) + SWITCH_DELAY_US;
}

static bool is_shorted(double a, double b) {
    return fabs(a - b) < SHARE_RESOLUTION && (a < SHARE_AT_POLE || a > 1 - SHARE_AT_POLE);
}

static void insulation_estimate(Insulation *insulation, const Config *config, int64_t now_us) {
    double a = insulation->shares[INSULATION_POSITIVE], b = insulation->shares[INSULATION_NEGATIVE];
    double working_v = config->pack.n_cells * config->pack.cell_full_v;
    InsulationResult result;
    const char *note;

    if (is_shorted(a, b)) {
        result = (InsulationResult){a > 0.5 ? 0 : NAN, a > 0.5 ? NAN : 0, 0};
        note = a > 0.5 ? "the positive pole touches the chassis"
                       : "the negative pole touches the chassis, or the positive measuring switch is dead";
    } else if (a - b >= SHARE_RESOLUTION) {
        result = insulation_solve(&config->insulation, a, b);
        note = result.positive_ohm < result.negative_ohm ? "mostly at the positive pole"
                                                         : "mostly at the negative pole";
    } else {
        return;
    }

    double ohm_per_v = result.parallel_ohm / working_v;
    if (!insulation->proven && ohm_per_v >= config->faults[FAULT_INSULATION_LOW].warning)
        return;
    insulation->result = result;
    insulation->low = evidence_of_reading((Reading){ohm_per_v, now_us}, 0);
    insulation->low.note = note;
}

/* With both switches open the chassis moves from b towards b / (1 - (a - b)), more slowly than with one
 * closed. */
static bool insulation_is_consistent(const Insulation *insulation, const InsulationSettings *settings) {
    double a = insulation->shares[INSULATION_POSITIVE], b = insulation->shares[INSULATION_NEGATIVE];
    double open = insulation->shares[INSULATION_OPEN];

    if (is_shorted(a, b))
        return true;
    if (!(a - b >= SHARE_RESOLUTION && a - b < 1))
        return false;

    double conductance_s = (1 / (a - b) - 1) / settings->resistance_ohm;
    double most_s =
        (1 / fmax(a - b - 2 * insulation->ripple_share, SHARE_RESOLUTION) - 1) / settings->resistance_ohm;
    double final = b / (1 - (a - b));
    double lag = exp(-seconds_from_us(settle_us(settings)) * conductance_s / settings->capacitance_f);
    double margin =
        CHECK_MARGIN + CHECK_MARGIN_OF_SWING * (a - b) + 2 * insulation->ripple_share / (1 - (a - b));

    /* The divider is always there, so less conductance than its own is impossible. */
    return most_s > 0.5 / settings->divider_ohm && open >= final + (b - final) * lag - margin &&
           open <= final + margin;
}

static void insulation_check(Insulation *insulation, bool passed, const char *note, int64_t now_us) {
    insulation->n_failures = passed ? 0 : MIN(insulation->n_failures + 1, FAILURES_MAX);
    if (passed)
        insulation->proven = true;
    else if (insulation->n_failures < FAILURES_MAX)
        return;

    insulation->unknown = evidence_of_condition(!passed, now_us);
    insulation->unknown.note = note;
    if (!passed) {
        insulation->proven = false;
        insulation->result = RESULT_UNKNOWN;
        insulation->low = (Evidence){0};
    }
}

static void insulation_begin(Insulation *insulation, InsulationPhase phase, int64_t now_us) {
    insulation->phase = phase;
    insulation->phase_start_us = now_us;
    insulation->n_samples = 0;
    insulation->share_sum = 0;
}

static void insulation_restart(Insulation *insulation, int64_t now_us) {
    for (InsulationPhase phase = 0; phase < INSULATION_PHASE_COUNT; phase++)
        insulation->shares[phase] = NAN;
    insulation->result = RESULT_UNKNOWN;
    insulation->low = (Evidence){0};
    insulation_begin(insulation, INSULATION_POSITIVE, now_us);
}

static void insulation_end_phase(Insulation *insulation, const Config *config, int64_t now_us) {
    bool was_proven = insulation->proven;

    insulation->shares[insulation->phase] = insulation->share_sum / insulation->n_samples;
    if (insulation->phase == INSULATION_OPEN)
        insulation_check(insulation, insulation_is_consistent(insulation, &config->insulation),
                         "the chassis does not follow the measuring switches", now_us);
    if (insulation->phase == INSULATION_OPEN)
        insulation->ripple_share = 0;
    if (insulation->phase != INSULATION_OPEN || (insulation->proven && !was_proven))
        insulation_estimate(insulation, config, now_us);
    insulation_begin(insulation, (insulation->phase + 1) % INSULATION_PHASE_COUNT, now_us);
}

static void insulation_sample(Insulation *insulation, const Config *config, const Source *source,
                              int64_t now_us) {
    const Measurements *raw = source->raw;
    int64_t settled_us = insulation->phase_start_us + settle_us(&config->insulation);
    double least_v = 0.5 * config->pack.n_cells * config->pack.cell_empty_v;

    if (reading_is_fresh(raw->chassis_v, MAX(settled_us, insulation->sample_us + 1)) &&
        raw->pack_v.time_us == raw->chassis_v.time_us && source->pack_v.value > least_v) {
        insulation->sample_us = raw->chassis_v.time_us;
        insulation->share_sum += raw->chassis_v.value / raw->pack_v.value;
        if (++insulation->n_samples == SAMPLES_PER_PHASE)
            insulation_end_phase(insulation, config, now_us);
    } else if (now_us > settled_us + SAMPLE_WAIT_PERIODS * pack_wait_period_us(&config->pack)) {
        insulation_restart(insulation, now_us);
        insulation_check(insulation, false, "the chassis voltage is not being measured", now_us);
    }
}

void insulation_init(Insulation *insulation, int64_t now_us) {
    *insulation = (Insulation){.sample_us = TIME_LONG_AGO};
    insulation_restart(insulation, now_us);
}

void insulation_update(Insulation *insulation, const Config *config, const Source *source,
                       double ripple_share, int64_t now_us, Demand *demand) {
    insulation->ripple_share = fmax(insulation->ripple_share, ripple_share);

    /* A chip that restarts lets go of the switches. */
    if (source->health->state == MONITOR_RUNNING)
        insulation_sample(insulation, config, source, now_us);
    else
        insulation_restart(insulation, now_us);

    /* The last check's word stands until the next. */
    insulation->unknown.time_us = now_us;
    demand->insulation_positive = insulation->phase == INSULATION_POSITIVE;
    demand->insulation_negative = insulation->phase == INSULATION_NEGATIVE;
}
