#include "pack/switching/precharge.h"

#include "pack/switching/joining.h"

/* One reading decides nothing. */
#define SAMPLES_NEEDED 2U
/* After one time constant a sound load is at 63 %. */
#define SHORTED_SHARE 0.2
/* From here a sound load needs more than two time constants. */
#define EMPTY_SHARE 0.5
/* The load voltage may be a mean over 100 ms, which cannot tell a faster circuit from an absent load. */
#define RESOLVABLE_TAU_US (150 * US_PER_MS)
/* A battery does not move this far for a resistor. */
#define FOLLOWED_SHARE 0.02
/* A standing load may leave the load side this low, once it has settled. */
#define STANDING_SHARE 0.903
#define SETTLED_SHARE 0.02
/* What the resistor's tolerance and the sensor's can make of the charge. */
#define MEASURED_LEAST 0.7
#define MEASURED_MOST 1.6
/* Nearer to the pack, the dividers' errors would decide the time constant. */
#define TAU_MISSING_LEAST 0.15

void precharge_begin(Precharge *precharge, const Situation *situation, double closed_share) {
    double share = load_share(situation) / closed_share;
    double zero_a = merge_steady_current_a(situation->merge);

    *precharge = (Precharge){
        .start_us = situation->now_us,
        .start_share = share,
        .closed_share = closed_share,
        .followed_before = precharge->followed,
        .sample_us = situation->now_us,
        .share = share,
        .zero_a = zero_a,
    };
}

static PrechargeResult precharge_end(Precharge *precharge, PrechargeResult result, const char *finding) {
    precharge->finding = finding;
    precharge->followed &= result == PRECHARGE_HELD;
    return result;
}

static double gap_v(const Precharge *precharge, const Situation *situation) {
    return (precharge->share - 1) * situation->merge->view.pack_v.value;
}

/* Another string may be precharging the same bus, so only a load side that follows twice is ours alone. */
static bool may_meet_battery(const Precharge *precharge, const Situation *situation) {
    return situation->config->contactors.shared_bus && !(precharge->followed && precharge->followed_before);
}

static bool is_near(const Precharge *precharge, const Situation *situation) {
    if (fabs(1 - precharge->share) > 1 - situation->config->precharge.done_percent / 100)
        return false;
    if (may_meet_battery(precharge, situation))
        return joining_is_gentle(situation, gap_v(precharge, situation));
    return !situation->bars[SIDE_CHARGE].tripped || precharge->share - 1 <= LIFTED_SHARE;
}

/* The voltage reading is some hundred milliseconds old; the current through the resistor is not. */
static bool current_has_died_down(const Situation *situation) {
    const Config *config = situation->config;
    const View *view = &situation->merge->view;
    double left_a =
        (1 - config->precharge.done_percent / 100) * view->pack_v.value / config->precharge.resistance_ohm;

    return fabs(view->current_a.value) <= left_a + config->switching.rest_current_a;
}

static PrechargeResult precharge_time_out_low(Precharge *precharge) {
    bool settled = precharge->settling < SETTLED_SHARE;

    if (!precharge->followed)
        return precharge_end(precharge, PRECHARGE_HELD, "something holds the load side below the pack");
    if (settled && precharge->share >= STANDING_SHARE)
        return precharge_end(precharge, PRECHARGE_DONE, "a standing load keeps the load side a little low");
    if (precharge->peak_share >= EMPTY_SHARE)
        return precharge_end(precharge, PRECHARGE_HELD, "a standing load is too much for the resistor");
    return precharge_end(precharge, PRECHARGE_FAILED,
                         "the load side stays low: a load is running, or the resistor is too large");
}

static PrechargeResult precharge_time_out(Precharge *precharge, const Situation *situation) {
    if (isnan(load_share(situation)))
        return precharge_end(precharge, PRECHARGE_FAILED, "the load side's voltage is unknown");
    if (may_meet_battery(precharge, situation))
        return precharge_end(precharge, PRECHARGE_HELD, JOINING_TOO_HARD);
    if (precharge->n_done >= SAMPLES_NEEDED && !current_has_died_down(situation))
        return precharge_end(precharge, PRECHARGE_FAILED, "current flows past the resistor");
    if (precharge->share < 1)
        return precharge_time_out_low(precharge);

    /* No resistor can pull a charger down, and waiting for that would strand an empty pack. */
    if (joining_takes_charger(situation, gap_v(precharge, situation)))
        return precharge_end(precharge, PRECHARGE_DONE, "a charger holds the load side above the pack");
    return precharge_end(precharge, PRECHARGE_HELD, "something holds the load side above the pack");
}

static void precharge_take_sample(Precharge *precharge, const Situation *situation, int64_t tau_us) {
    const Config *config = situation->config;
    const View *view = &situation->merge->view;
    int64_t sample_us = view->load_v.time_us;
    int64_t closed_us = precharge->start_us + config->contactors.settle_us;
    double share = load_share(situation) / precharge->closed_share;
    double full_a = view->pack_v.value / config->precharge.resistance_ohm;
    double interval_s = seconds_from_us(sample_us - precharge->sample_us);

    /* The current only falls, so an interval's first sample bounds its charge. */
    precharge->most_as += (1 - precharge->share) * full_a * interval_s;
    if (precharge->tau_s == 0 && precharge->sample_us > closed_us && 1 - share > TAU_MISSING_LEAST &&
        share > precharge->share)
        precharge->tau_s = interval_s / log((1 - precharge->share) / (1 - share));

    precharge->settling = fabs(share - precharge->share) * fmin(seconds_from_us(tau_us) / interval_s, 5);
    precharge->followed |= fabs(share - precharge->start_share) > FOLLOWED_SHARE;
    precharge->sample_us = sample_us;
    precharge->share = share;
    precharge->peak_share = fmax(precharge->peak_share, share);
    precharge->n_done = is_near(precharge, situation) ? precharge->n_done + 1 : 0;
    precharge->n_low = sample_us > closed_us + tau_us && share < SHORTED_SHARE ? precharge->n_low + 1 : 0;
    if (precharge->n_done == 1)
        precharge->first_done_us = sample_us;
}

/* What the resistor drops is what the load side lacks. A sensor that reads nothing says "done" too, so the
 * time that a sound load needs must have passed as well. */
static PrechargeResult precharge_judge_by_current(Precharge *precharge, const Situation *situation) {
    const PrechargeSettings *settings = &situation->config->precharge;
    const View *view = &situation->merge->view;
    double missing = 1 - settings->done_percent / 100;
    double elapsed_s = seconds_from_us(view->current_a.time_us - precharge->start_us);
    double drop_v = (precharge->zero_a - view->current_a.value) * settings->resistance_ohm;
    double noise_v = situation->config->switching.rest_current_a * settings->resistance_ohm;

    if (elapsed_s < -settings->resistance_ohm * settings->capacitance_f * log(missing))
        return PRECHARGE_RUNNING;
    if (drop_v <=
        fmax(missing * view->pack_v.value, fmin(noise_v, (1 - STANDING_SHARE) * view->pack_v.value)))
        return precharge_end(precharge, PRECHARGE_DONE, "the precharge current has died down");
    if (situation->now_us - precharge->start_us < settings->timeout_us)
        return PRECHARGE_RUNNING;
    if (drop_v <= (1 - STANDING_SHARE) * view->pack_v.value)
        return precharge_end(precharge, PRECHARGE_DONE, "a standing load keeps the load side a little low");
    return precharge_end(precharge, PRECHARGE_FAILED,
                         "the precharge current does not die down: the load is shorted, or running");
}

PrechargeResult precharge_judge(Precharge *precharge, const Situation *situation) {
    const PrechargeSettings *settings = &situation->config->precharge;
    const View *view = &situation->merge->view;
    int64_t tau_us = us_from_seconds(settings->resistance_ohm * settings->capacitance_f);

    if (!config_find_monitor(situation->config, MONITOR_LOAD_VOLTAGE))
        return precharge_judge_by_current(precharge, situation);

    precharge->measured_as += view->charge_out_as - view->charge_in_as + precharge->zero_a * view->elapsed_s;
    if (view->load_v.time_us > precharge->sample_us && !isnan(load_share(situation)))
        precharge_take_sample(precharge, situation, tau_us);

    if (precharge->n_low >= SAMPLES_NEEDED)
        return precharge_end(precharge, PRECHARGE_FAILED,
                             "the load side does not rise: it is shorted, or the precharge path is open");
    if (precharge->n_done >= SAMPLES_NEEDED && current_has_died_down(situation)) {
        if (settings->require_load && tau_us >= RESOLVABLE_TAU_US && precharge->start_share < EMPTY_SHARE &&
            precharge->first_done_us - precharge->start_us < tau_us)
            return precharge_end(precharge, PRECHARGE_FAILED,
                                 "the load side rose at once: no load is connected");
        return precharge_end(precharge, PRECHARGE_DONE, "the load side is charged");
    }
    if (situation->now_us - precharge->start_us >= settings->timeout_us)
        return precharge_time_out(precharge, situation);
    return PRECHARGE_RUNNING;
}

bool precharge_is_needless(const Situation *situation) {
    return fabs(1 - load_share_since_pause(situation)) <= 1 - situation->config->precharge.done_percent / 100;
}

bool precharge_belies_sensor(const Precharge *precharge, const Situation *situation) {
    const Config *config = situation->config;
    double duration_s = seconds_from_us(situation->now_us - precharge->start_us);
    double risen_v = (precharge->share - precharge->start_share) * situation->merge->view.pack_v.value;
    /* Either the capacitance in the file is right, or the resistance is. */
    double least_as =
        risen_v * fmin(config->precharge.capacitance_f, precharge->tau_s / config->precharge.resistance_ohm);
    double most_as = fmax(risen_v * config->precharge.capacitance_f, precharge->most_as);

    if (!(least_as > config->switching.rest_current_a * duration_s / 2))
        return false;
    return precharge->measured_as < MEASURED_LEAST * least_as ||
           precharge->measured_as > MEASURED_MOST * most_as;
}
