#include "pack/estimate/filter-bank.h"

#include <math.h>

#include "pack/estimate/correction.h"

#define SIGMA_OF_SPACING 0.6
#define FULL_SHARE 0.25 /* packs are found full more often than at any other charge */
#define EMPTY_SHARE 0.6 /* and at a low charge less often than at a middling one */
#define UNUSUAL_SHARE 0.03
#define WEIGHT_MIN 1e-5
#define RULED_OUT_CHANCE 1e-4
#define JOIN_SIGMAS 0.6
#define JOIN_HYSTERESIS 0.3
#define ACTIVE_C 0.2
#define ACTIVITY_MEMORY_S 900.0
#define LEAN_C 0.1 /* a current of this size probably flowed the same way before */
#define LEAN_MAX 0.4
#define BETWEEN_SHARE 0.3

#define CONTRADICTION_SIGMAS 5.0
#define CONTRADICTION_S 120.0
#define CONTRADICTED_DOUBT 0.01
#define ANCHOR_SIGMAS 2.0
#define ANCHOR_GAIN_SHARE 0.5

/* Closer towards the ends, where the voltage turns sharply. */
static const double grid[] = {0,    0.01, 0.025, 0.05, 0.08, 0.12, 0.16,  0.20,  0.25,
                              0.30, 0.35, 0.40,  0.45, 0.50, 0.55, 0.60,  0.65,  0.70,
                              0.75, 0.80, 0.85,  0.90, 0.94, 0.97, 0.988, 0.996, 1};

_Static_assert(4 * (ELEMENTSOF(grid) + 1) == FILTER_BANK_SIZE,
               "the grid and the belief, each with three hystereses and an unusual curve");

void filter_bank_init(FilterBank *bank, const Config *config, const CellModel *model) {
    bank->config = config;
    bank->model = model;
    bank->n_filters = 0;
    charge_filter_init(&bank->mean, config, model);
}

static void mix(FilterBank *bank) {
    unsigned best = 0;
    for (unsigned i = 1; i < bank->n_filters; i++)
        if (bank->weights[i] > bank->weights[best])
            best = i;

    double total = bank->weights[best];
    bank->mean = bank->filters[best];
    for (unsigned i = 0; i < bank->n_filters; i++)
        if (i != best) {
            total += bank->weights[i];
            kalman_blend(&bank->mean.kalman, &bank->filters[i].kalman, bank->weights[i] / total);
        }
    for (unsigned i = 0; i < bank->n_filters; i++)
        bank->weights[i] /= total;
}

static void keep_mean(FilterBank *bank, double weight) {
    bank->filters[0] = bank->mean;
    bank->weights[0] = weight;
    bank->n_filters = 1;
}

static void add_one(FilterBank *bank, double soc, double sigma, double weight, const Past *past) {
    if (!(weight > 0))
        return;
    bank->filters[bank->n_filters] = bank->mean;
    charge_filter_place(&bank->filters[bank->n_filters], bank->model, soc, sigma, past);
    bank->weights[bank->n_filters++] = weight;
}

/* A cell in use is nearly always on one side of its hysteresis or the other. One at rest may be between. */
static void add_sides(FilterBank *bank, double soc, double sigma, double weight, const Past *past) {
    if (!isnan(past->hysteresis)) {
        add_one(bank, soc, sigma, weight, past);
        return;
    }

    const CellModel *model = bank->model;
    double lean = CLAMP(past->current_a / (LEAN_C * model->capacity_ah), -1, 1);
    double between = BETWEEN_SHARE * (1 - fabs(lean));
    double charged = (1 - between) * (0.5 + LEAN_MAX * lean);
    Past side = *past;

    side.hysteresis = 1;
    add_one(bank, soc, sigma, weight * charged, &side);
    side.hysteresis = 0;
    add_one(bank, soc, sigma, weight * between, &side);
    side.hysteresis = CLAMP(1 - (1 - soc) / model->hysteresis_soc, -1, 1);
    add_one(bank, soc, sigma, weight * (1 - between - charged), &side);
}

/* Adds the belief on each side of the hysteresis, and the likeliest of these again with an unusual curve. A
 * curve that is new to the bank is no likelier to be unusual than the belief is to be wrong. */
static void add(FilterBank *bank, Belief belief, double weight, const Past *past) {
    bool carried = belief.carried_sigma > 0;
    unsigned first = bank->n_filters;

    add_sides(bank, belief.soc, belief.sigma, weight, past);

    unsigned likeliest = first;
    unsigned end = bank->n_filters;
    for (unsigned i = first; i < end; i++)
        if (bank->weights[i] > bank->weights[likeliest])
            likeliest = i;
    if (end > first && model_is_doubted(bank->model) && !bank->mean.unusual) {
        ChargeFilter *twin = &bank->filters[bank->n_filters];

        *twin = bank->filters[likeliest];
        twin->unusual = true;
        if (carried)
            doubt_widen_elsewhere(&twin->kalman, bank->model);
        else
            doubt_reset_curve(&twin->kalman, bank->model, true);
        bank->weights[bank->n_filters++] =
            weight * (carried ? UNUSUAL_SHARE : fmin(UNUSUAL_SHARE, belief.doubt));
    }
    for (unsigned i = first; carried && i < bank->n_filters; i++)
        doubt_tie_to_charge(&bank->filters[i].kalman, square(belief.carried_sigma));
}

/* The curve's error was found for one state of charge, and says nothing for another. */
static void forget_curve(FilterBank *bank) {
    bank->mean.unusual = false;
    doubt_reset_curve(&bank->mean.kalman, bank->model, false);
}

static void spread(FilterBank *bank, double weight, const Past *past) {
    const unsigned last = ELEMENTSOF(grid) - 1;

    forget_curve(bank);
    for (unsigned i = 0; i <= last; i++) {
        double spacing = (grid[MIN(i + 1, last)] - grid[i > 0 ? i - 1 : 0]) / 2;
        Belief place = {.soc = grid[i], .sigma = SIGMA_OF_SPACING * spacing, .doubt = 1};
        double density = EMPTY_SHARE + 2 * (1 - EMPTY_SHARE) * grid[i];

        add(bank, place, weight * (spacing * density + (i == last ? FULL_SHARE : 0)), past);
    }
    bank->first = true;
    bank->activity = 1;
    bank->contradicted_s = 0;
    mix(bank);
}

void filter_bank_start(FilterBank *bank, Belief belief, const Past *past) {
    bank->n_filters = 0;
    if (!(belief.carried_sigma > 0))
        forget_curve(bank);
    add(bank, belief, 1 - belief.doubt, past);
    spread(bank, belief.doubt, past);
}

static bool have_met(const Kalman *a, const Kalman *b) {
    double variance = fmin(kalman_variance(a, CHARGE_SOC), kalman_variance(b, CHARGE_SOC));
    return square(a->x[CHARGE_SOC] - b->x[CHARGE_SOC]) < square(JOIN_SIGMAS) * variance &&
           fabs(a->x[CHARGE_HYSTERESIS] - b->x[CHARGE_HYSTERESIS]) < JOIN_HYSTERESIS;
}

/* The best filter has the weight 1 here, so at least that one stays. */
static void thin(FilterBank *bank) {
    unsigned n = 0;

    for (unsigned i = 0; i < bank->n_filters; i++) {
        double weight = bank->weights[i];
        if (weight < WEIGHT_MIN)
            continue;

        unsigned j = 0;
        while (j < n && !(bank->filters[j].unusual == bank->filters[i].unusual &&
                          have_met(&bank->filters[j].kalman, &bank->filters[i].kalman)))
            j++;
        if (j < n) {
            bank->weights[j] += weight;
            kalman_blend(&bank->filters[j].kalman, &bank->filters[i].kalman, weight / bank->weights[j]);
            continue;
        }
        if (n != i)
            bank->filters[n] = bank->filters[i];
        bank->weights[n++] = weight;
    }
    bank->n_filters = n;
}

/* Returns the least surprise of any filter. */
static double correct(FilterBank *bank, const Interval *interval) {
    double log_weights[FILTER_BANK_SIZE];
    double highest = -INFINITY;
    double surprise = INFINITY;

    for (unsigned i = 0; i < bank->n_filters; i++) {
        Agreement agreement = correction_apply(&bank->filters[i], bank->model, interval, bank->first);
        log_weights[i] = log(bank->weights[i]) + bank->activity * agreement.log_likelihood +
                         (agreement.ruled_out ? log(RULED_OUT_CHANCE) : 0);
        highest = fmax(highest, log_weights[i]);
        surprise = fmin(surprise, agreement.surprise);
    }
    for (unsigned i = 0; i < bank->n_filters; i++)
        bank->weights[i] = exp(log_weights[i] - highest);
    bank->first = false;
    thin(bank);
    return surprise;
}

void filter_bank_update(FilterBank *bank, const Interval *interval) {
    double duration_s = interval->step.duration_s;

    for (unsigned i = 0; i < bank->n_filters; i++)
        charge_filter_predict(&bank->filters[i], bank->config, bank->model, interval);
    if (!isnan(interval->voltage_v)) {
        double load = fabs(interval->current_a) / (ACTIVE_C * bank->model->capacity_ah);
        bank->activity = CLAMP(bank->activity / (1 + duration_s / ACTIVITY_MEMORY_S), fmin(load, 1), 1);
        bool contradicted = correct(bank, interval) > CONTRADICTION_SIGMAS;
        bank->contradicted_s = fmax(bank->contradicted_s + (contradicted ? duration_s : -duration_s), 0);
    }
    mix(bank);

    if (bank->contradicted_s > CONTRADICTION_S) {
        keep_mean(bank, 1 - CONTRADICTED_DOUBT);
        spread(bank, CONTRADICTED_DOUBT, &(Past){.current_a = interval->current_a, .hysteresis = NAN});
    }
}

void filter_bank_observe_offset(FilterBank *bank, double offset_a, double variance) {
    for (unsigned i = 0; i < bank->n_filters; i++)
        kalman_observe(&bank->filters[i].kalman, CHARGE_OFFSET, offset_a, variance);
}

void filter_bank_set_gain(FilterBank *bank, double gain, double sigma) {
    for (unsigned i = 0; i < bank->n_filters; i++)
        kalman_set(&bank->filters[i].kalman, CHARGE_GAIN, gain, sigma);
    kalman_set(&bank->mean.kalman, CHARGE_GAIN, gain, sigma);
}

void filter_bank_reset_curve(FilterBank *bank) {
    for (ChargeFilter *filter = bank->filters; filter < bank->filters + bank->n_filters; filter++)
        doubt_reset_curve(&filter->kalman, bank->model, filter->unusual);
    mix(bank);
}

/* Returns how well the filter foretold it, as a density with heavy tails. */
static double anchor(Kalman *kalman, double soc, double sigma) {
    double variance = kalman_variance(kalman, CHARGE_SOC) + square(sigma);
    double miss = soc - kalman->x[CHARGE_SOC];

    /* What the filter's own doubts cannot explain is not charged to the offset or the capacity at once. But
     * the capacity is held less firmly, so that the same miss teaches it next time. */
    double unexplained = square(miss / ANCHOR_SIGMAS) - variance;
    if (unexplained > 0) {
        kalman_wander(kalman, CHARGE_SOC, unexplained, INFINITY);
        kalman_wander(kalman, CHARGE_GAIN, square(ANCHOR_GAIN_SHARE) * unexplained, CHARGE_GAIN_SIGMA_MAX);
    }
    kalman_observe(kalman, CHARGE_SOC, soc, square(sigma));
    return 1 / (sqrt(variance) * square(1 + square(miss) / (3 * variance)));
}

void filter_bank_anchor(FilterBank *bank, double soc, double sigma) {
    for (unsigned i = 0; i < bank->n_filters; i++)
        bank->weights[i] *= anchor(&bank->filters[i].kalman, soc, sigma);
    mix(bank);
}
