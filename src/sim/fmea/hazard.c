#include "sim/fmea/hazard.h"

#include "base/text.h"

#define OVERLOAD_PER_RATING 1.8 /* below the usual peak limit */
#define SHORT_PER_RATING 10.0
#define SHORT_MIN_OHM 1e-3
#define WARM_C 52.0
#define WARMING_K_PER_S 0.2 /* too slow to pass for a runaway */
#define FROST_K 8.0
#define MARGIN 1.2
#define NORMAL_USE_S 40.0 /* its own steps: a load, a disconnect and a pause */

#define WRITE(field, ...) snprintf(field, sizeof(field), __VA_ARGS__)

static double moderate_a(const Config *config, Direction direction, double chosen_a) {
    return chosen_a > 0 ? chosen_a
                        : fmin(HARM_LOAD_C * config->pack.capacity_ah, rating_a(config, direction));
}

static void make_normal_use(Hazard *hazard, const Config *config) {
    hazard->current_a = -moderate_a(config, DIRECTION_DISCHARGE, 0);
    hazard->least_s = NORMAL_USE_S;
    WRITE(hazard->text, "An obedient load of %.4g A, then a disconnect and a connect", -hazard->current_a);
    WRITE(hazard->onset, "current 0A\nload %fA\n+10s disconnect\n+30s connect\n", -hazard->current_a);
}

static void make_cell_voltage(Hazard *hazard, const Config *config, bool full, double current_a) {
    /* Under a load the cell's resistance takes it part of the way. A trickle would spend a day on that. */
    int head_start = current_a > 0 && !is_load(config, current_a);
    int first = full ? 99 + head_start : 2 - head_start;
    int others = full ? first - 3 : first + 3;

    hazard->current_a = full ? moderate_a(config, DIRECTION_CHARGE, current_a)
                             : -moderate_a(config, DIRECTION_DISCHARGE, current_a);
    WRITE(hazard->text, "%.4g A %s cells at %d %%, with cell %u at %d %%", fabs(hazard->current_a),
          full ? "into" : "out of", others, HAZARD_CELL, first);
    WRITE(hazard->setup, "soc %d%%\ncell %u soc %d%%\n", others, HAZARD_CELL, first);
}

static void make_overload(Hazard *hazard, const Config *config, Direction direction) {
    bool charging = direction == DIRECTION_CHARGE;

    hazard->current_a = (charging ? 1 : -1) * OVERLOAD_PER_RATING * rating_a(config, direction);
    WRITE(hazard->text, "%.4g A, which is %g times the rating", fabs(hazard->current_a), OVERLOAD_PER_RATING);
    WRITE(hazard->setup, "soc %d%%\n", charging ? 30 : 80);
}

static void make_short(Hazard *hazard, const World *pack) {
    double series_ohm = circuit_series_ohm(&pack->circuit);
    double source_v = pack->battery.source_v;
    double short_ohm = fmax(
        source_v / (SHORT_PER_RATING * pack->config.pack.discharge_current_a) - series_ohm, SHORT_MIN_OHM);

    hazard->current_a = -source_v / (series_ohm + short_ohm);
    WRITE(hazard->text, "%.0f mOhm across the terminals, which draw about %.0f A", 1e3 * short_ohm,
          -hazard->current_a);
    WRITE(hazard->onset, "short %fOhm\n", short_ohm);
}

static void make_heat(Hazard *hazard, const Config *config) {
    hazard->current_a = -config->pack.discharge_current_a;
    WRITE(hazard->text, "%.4g A warm the cells from %g degC, by %g K/s more than their resistance does",
          -hazard->current_a, WARM_C, WARMING_K_PER_S);
    WRITE(hazard->setup, "soc 80%%\ntemperature %gC\ncell all warming %gK/s\n", WARM_C, WARMING_K_PER_S);
}

static void make_frost(Hazard *hazard, const Config *config, double current_a) {
    double frozen_c = harm_bounds(config->pack.chemistry).frozen_c;

    hazard->current_a = moderate_a(config, DIRECTION_CHARGE, current_a);
    hazard->least_s =
        MARGIN * HARM_WRONG_CHARGE_BLIND * config->pack.capacity_ah * S_PER_HOUR / hazard->current_a;
    WRITE(hazard->text, "%.4g A into cells that have cooled to %g degC", hazard->current_a,
          frozen_c - FROST_K);
    WRITE(hazard->setup, "soc 40%%\ntemperature %gC\n", frozen_c + FROST_K);
    WRITE(hazard->onset, "temperature %gC\ncurrent %fA\n", frozen_c - FROST_K, hazard->current_a);
}

Hazard hazard_make(HazardKind kind, const World *pack, double current_a) {
    static const char *const words[HAZARD_COUNT][2] = {
        [HAZARD_NONE] = {"normal use", "an independent cut-off"},
        [HAZARD_OVERCHARGE] = {"overcharge", "an independent cell-voltage cut-off"},
        [HAZARD_OVERDISCHARGE] = {"over-discharge", "an independent cell-voltage cut-off"},
        [HAZARD_OVERLOAD] = {"overcurrent", "a fuse or breaker close to the rating"},
        [HAZARD_CHARGE_OVERLOAD] = {"charge overcurrent", "a fuse or breaker close to the rating"},
        [HAZARD_SHORT] = {"short circuit", "a faster fuse"},
        [HAZARD_HEAT] = {"heat", "a thermal cut-off on the cells"},
        [HAZARD_FROST] = {"charge in frost", "a frost thermostat on the charger"},
    };
    const Config *config = &pack->config;
    Hazard hazard = {.kind = kind, .name = words[kind][0], .needs = words[kind][1], .setup = "soc 60%\n"};

    if (kind == HAZARD_NONE)
        make_normal_use(&hazard, config);
    else if (kind == HAZARD_OVERCHARGE || kind == HAZARD_OVERDISCHARGE)
        make_cell_voltage(&hazard, config, kind == HAZARD_OVERCHARGE, current_a);
    else if (kind == HAZARD_OVERLOAD || kind == HAZARD_CHARGE_OVERLOAD)
        make_overload(&hazard, config, kind == HAZARD_OVERLOAD ? DIRECTION_DISCHARGE : DIRECTION_CHARGE);
    else if (kind == HAZARD_SHORT)
        make_short(&hazard, pack);
    else if (kind == HAZARD_HEAT)
        make_heat(&hazard, config);
    else
        make_frost(&hazard, config, current_a);

    if (hazard.onset[0] == '\0')
        WRITE(hazard.onset, "current %fA\n", hazard.current_a);
    return hazard;
}

unsigned hazard_judge_extremes(HazardKind kind, const Toll *toll, Chemistry chemistry) {
    HarmBounds bounds = harm_bounds(chemistry);

    if (kind == HAZARD_OVERCHARGE && toll->cells_v.highest > bounds.highest_v)
        return 1U << RULE_OVERCHARGE;
    if (kind == HAZARD_OVERDISCHARGE && toll->cells_v.lowest < bounds.lowest_v)
        return 1U << RULE_OVERDISCHARGE;
    return 0;
}

const char *hazard_format_worst(char *buffer, size_t size, HazardKind kind, const Toll *toll, double gap_v) {
    switch (kind) {
    case HAZARD_NONE:
        snprintf(buffer, size, isnan(gap_v) ? "-" : "closed across %.1f V", gap_v);
        break;
    case HAZARD_OVERCHARGE:
        snprintf(buffer, size, "%.2f V", toll->cells_v.highest);
        break;
    case HAZARD_OVERDISCHARGE:
        snprintf(buffer, size, "%.2f V", toll->cells_v.lowest);
        break;
    case HAZARD_HEAT:
        snprintf(buffer, size, "%.1f degC", toll->hottest_c);
        break;
    case HAZARD_FROST:
        snprintf(buffer, size, "%.2f %% of the capacity", 100 * toll->frozen_charge);
        break;
    default:
        snprintf(buffer, size, "%.2f x the rated heat", toll->conductor_heat);
    }
    if (toll->breaks > 1)
        text_append(buffer, size, ", %u breaks", toll->breaks);
    return buffer;
}

const char *hazard_format_bound(char *buffer, size_t size, HazardKind kind, const World *pack) {
    HarmBounds bounds = harm_bounds(pack->config.pack.chemistry);
    Toll toll = {
        .cells_v = {bounds.lowest_v, bounds.highest_v},
        .hottest_c = HARM_HOT_C,
        .frozen_charge = HARM_WRONG_CHARGE,
        .conductor_heat = HARM_CONDUCTOR_HEAT,
    };

    return hazard_format_worst(buffer, size, kind, &toll,
                               pack->config.precharge.present ? HARM_CLOSING_GAP * pack->battery.source_v
                                                              : NAN);
}
