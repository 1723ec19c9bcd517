/* Each fault's rule against the one that it would have with an empty section. Everything goes by the columns
 * of the table of faults, so a new row is reviewed like the others. Few faults have a bound of their own. */

#include "config/cautions/cautions.h"
#include "config/sections/fault-levels.h"
#include "config/sections/fault-rules.h"

#define SLACK 1e-9
#define LOOSE_FACTOR 3  /* for levels that are magnitudes, delays and repeats */
#define TIGHT_FACTOR 4  /* for levels */
#define HASTY_FACTOR 10 /* for delays and the gap to the release */
#define WARNING_DELAY_MAX_US (10 * US_PER_MIN)
#define RELEASE_DELAY_MAX_US (10 * US_PER_MIN)
#define RELEASE_GAP_MAX_K 20
#define TRIP_GAP_MIN_V 0.02 /* from the working range, for each cell */

typedef struct Review {
    const Config *config;
    ConfigCheck *check;
    Fault fault;
    const FaultInfo *info;
    const FaultRule *rule;
    FaultRule usual;
    double worse; /* 1, or -1 where a low value is the bad one */
} Review;

typedef struct Text {
    char text[64];
} Text;

static Text text_of(double value, Unit unit) {
    Text result;

    /* A derived level has more digits than anyone wants to read. */
    snprintf(result.text, sizeof(result.text), "%.4g", value);
    unit_format(result.text, sizeof(result.text), strtod(result.text, NULL), unit);
    return result;
}

static Text key_of(const Review *review, const char *name) {
    Text result;

    snprintf(result.text, sizeof(result.text), "%s.%s", review->info->code, name);
    return result;
}

#define LEVEL(value) text_of((value), review->info->unit).text
#define TIME(time_us) text_of(seconds_from_us(time_us), UNIT_SECOND).text
#define CAUTION(name, ...) config_caution(review->check, key_of(review, (name)).text, __VA_ARGS__)

static bool is_worse(const Review *review, double level, double than) {
    return review->worse * (level - than) > SLACK;
}

/* The last trip level that still protects. */
static double loosest_trip(const Review *review) {
    Chemistry chemistry = review->config->pack.chemistry;
    double usual = review->usual.trip;

    switch (review->fault) {
    case FAULT_CELL_OVERVOLTAGE:
        return cell_bounds(chemistry).highest_v;
    case FAULT_CELL_UNDERVOLTAGE:
        return cell_bounds(chemistry).lowest_v;
    case FAULT_PACK_OVERVOLTAGE:
        return usual * 1.02;
    case FAULT_PACK_UNDERVOLTAGE:
        return usual * 0.95;
    case FAULT_CHARGE_UNDERTEMPERATURE:
        return chemistry == CHEMISTRY_LTO ? usual - 10 : usual; /* graphite plates lithium in any frost */
    case FAULT_UNDERTEMPERATURE:
    case FAULT_CHIP_OVERTEMPERATURE:
        return usual + review->worse * 10;
    case FAULT_OVERLOAD:
    case FAULT_CHARGE_OVERLOAD:
        return usual * 1.25;
    case FAULT_OVERCURRENT:
    case FAULT_CHARGE_OVERCURRENT:
    case FAULT_TEMPERATURE_RISE:
        return usual * 2;
    case FAULT_PACK_VOLTAGE_MISMATCH:
        return CLAMP(smallest_node_percent(review->config), usual, usual * 2);
    case FAULT_INSULATION_LOW:
        return usual;
    default:
        break;
    }
    if (review->info->unit == UNIT_CELSIUS)
        return usual + review->worse * 5;
    if (review->info->unit == UNIT_VOLT && usual >= 1) /* a cell's voltage, and no difference of two */
        return review->info->falling ? usual - 0.3 : usual + 0.1;
    return review->info->falling ? usual / LOOSE_FACTOR : usual * LOOSE_FACTOR;
}

/* The last trip level that a healthy pack does not reach. */
static double tightest_trip(const Review *review) {
    const PackSettings *pack = &review->config->pack;
    double usual = review->usual.trip;

    switch (review->fault) {
    case FAULT_CELL_OVERVOLTAGE:
        return pack->cell_full_v + TRIP_GAP_MIN_V;
    case FAULT_CELL_UNDERVOLTAGE:
        return pack->cell_empty_v - TRIP_GAP_MIN_V;
    case FAULT_PACK_OVERVOLTAGE:
        return pack->n_cells * (pack->cell_full_v + TRIP_GAP_MIN_V / 2);
    case FAULT_PACK_UNDERVOLTAGE:
        return pack->n_cells * pack->cell_empty_v;
    case FAULT_OVERCURRENT:
        return 1.1 * pack->discharge_current_a;
    case FAULT_CHARGE_OVERCURRENT:
        return 1.1 * pack->charge_current_a;
    case FAULT_OVERLOAD:
    case FAULT_CHARGE_OVERLOAD:
        return usual * 1.02 / 1.1;
    case FAULT_CHIP_OVERTEMPERATURE:
        return 70;
    case FAULT_INSULATION_LOW:
        return usual * 20;
    default:
        break;
    }
    if (review->info->unit == UNIT_CELSIUS && usual > ROOM_TEMPERATURE_C && !review->info->falling)
        return fmax(35, usual - 25);
    if (review->info->unit == UNIT_CELSIUS)
        return review->info->falling ? 10 : usual / TIGHT_FACTOR;
    if (review->info->unit == UNIT_VOLT && usual >= 1)
        return review->info->falling ? pack->cell_empty_v : pack->cell_full_v;
    if (review->info->unit == UNIT_SECOND) /* the slow conversions alone take much of the default */
        return usual / 2;
    return review->info->falling ? usual * TIGHT_FACTOR : usual / TIGHT_FACTOR;
}

static void review_trip(const Review *review) {
    const FaultRule *rule = review->rule;
    double loosest = loosest_trip(review), tightest = tightest_trip(review);

    if (is_worse(review, rule->trip, loosest))
        CAUTION("trip",
                "at %s the fault comes too late to protect; it is usually at %s, and should not be %s %s",
                LEVEL(rule->trip), LEVEL(review->usual.trip), review->info->falling ? "below" : "above",
                LEVEL(loosest));
    if (rule->blocks != DIRECTION_NONE && is_worse(review, tightest, rule->trip))
        CAUTION("trip", "a healthy pack reaches %s in normal use, and would be cut off; keep it at %s or %s",
                LEVEL(rule->trip), LEVEL(tightest), review->info->falling ? "below" : "above");
}

/* For the faults that bound the working range; 0 for the others. */
static unsigned cells_in_level(const Review *review) {
    switch (review->fault) {
    case FAULT_CELL_OVERVOLTAGE:
    case FAULT_CELL_UNDERVOLTAGE:
        return 1;
    case FAULT_PACK_OVERVOLTAGE:
    case FAULT_PACK_UNDERVOLTAGE:
        return review->config->pack.n_cells;
    default:
        return 0;
    }
}

/* Of a fault that blocks nothing, the warning is all that protects. */
static double loosest_warning(const Review *review) {
    return review->info->falling ? review->usual.warning / 2 : review->usual.warning * 2;
}

static void review_warning(const Review *review) {
    const FaultRule *rule = review->rule;
    double full_v = cells_in_level(review) * review->config->pack.cell_full_v;
    bool limits_current = review->info->unit == UNIT_CELSIUS && review->info->subject == SUBJECT_SENSOR &&
                          review->usual.blocks != DIRECTION_NONE;

    if (full_v > 0 && !review->info->falling && rule->warning < full_v + SLACK)
        CAUTION("warning", "every full charge reaches %s, so the warning would say nothing",
                LEVEL(rule->warning));
    if (limits_current && (review->info->falling ? rule->warning > 15 : rule->warning < 30))
        CAUTION("warning", "the current limit falls to zero at this level, and a room may be at %s",
                LEVEL(rule->warning));
    if (review->usual.blocks == DIRECTION_NONE && is_worse(review, rule->warning, loosest_warning(review)))
        CAUTION("warning", "at %s the warning comes too late; it is usually at %s", LEVEL(rule->warning),
                LEVEL(review->usual.warning));
}

static bool release_is_far(const Review *review) {
    const PackSettings *pack = &review->config->pack;
    const FaultRule *rule = review->rule;
    double share = (rule->release / cells_in_level(review) - pack->cell_empty_v) /
                   (pack->cell_full_v - pack->cell_empty_v);

    if (cells_in_level(review) > 0)
        return review->info->falling ? share > 0.8 : share < 0.2;
    if (review->info->unit == UNIT_CELSIUS)
        return fabs(rule->trip - rule->release) >
               fmax(RELEASE_GAP_MAX_K, 2 * fabs(review->usual.trip - review->usual.release));
    if (review->info->unit == UNIT_SECOND && !review->info->falling)
        return rule->release < 1.5 * seconds_from_us(review->config->pack.period_us) &&
               rule->release < review->usual.release;
    return !review->info->falling && rule->release < review->usual.release / (2 * HASTY_FACTOR);
}

static void review_release(const Review *review) {
    const FaultRule *rule = review->rule;
    double usual_gap = fabs(review->usual.trip - review->usual.release);

    if (rule->blocks == DIRECTION_NONE)
        return;
    if (review->info->unit != UNIT_CELSIUS)
        usual_gap *= fmin(1, rule->trip / review->usual.trip);
    if (!rule->latch && fabs(rule->trip - rule->release) < usual_gap / HASTY_FACTOR - SLACK)
        CAUTION("release",
                "%s is so near the trip at %s that the switches would open and close over and over",
                LEVEL(rule->release), LEVEL(rule->trip));
    if (release_is_far(review))
        CAUTION("release", "the value may never get back to %s, and until then the pack stays blocked",
                LEVEL(rule->release));
}

static int64_t longest_delay_us(const Review *review) {
    int64_t usual_us = review->usual.delay_us;
    int64_t floor_us = 5 * US_PER_S;

    if (review->usual.blocks == DIRECTION_NONE)
        floor_us = WARNING_DELAY_MAX_US;
    else if (review->info->urgent)
        floor_us = usual_us > 0 ? 2 * US_PER_S : 100 * US_PER_MS;
    else if (usual_us == 0)
        floor_us = 2 * US_PER_S;
    return MAX(LOOSE_FACTOR * usual_us, floor_us);
}

static void review_delays(const Review *review) {
    const FaultRule *rule = review->rule, *usual = &review->usual;

    if (rule->delay_us > longest_delay_us(review))
        CAUTION("delay",
                "for %s nothing acts on the fault; it usually waits %s, and should not wait more than %s",
                TIME(rule->delay_us), TIME(usual->delay_us), TIME(longest_delay_us(review)));
    if (rule->blocks == DIRECTION_NONE)
        return;
    if (usual->delay_us >= 3 * US_PER_S && rule->delay_us < usual->delay_us / HASTY_FACTOR)
        CAUTION("delay", "after only %s, a harmless surge cuts the pack off; it usually waits %s",
                TIME(rule->delay_us), TIME(usual->delay_us));
    if (rule->release_delay_us < usual->release_delay_us / HASTY_FACTOR)
        CAUTION("release_delay",
                "after only %s, the pack can close onto the same fault over and over; it usually waits %s",
                TIME(rule->release_delay_us), TIME(usual->release_delay_us));
    if (rule->release_delay_us > MAX(RELEASE_DELAY_MAX_US, LOOSE_FACTOR * usual->release_delay_us))
        CAUTION("release_delay",
                "the pack stays blocked for %s after the cause has gone; it usually waits %s",
                TIME(rule->release_delay_us), TIME(usual->release_delay_us));
}

static void review_reaction(const Review *review) {
    static const char *const currents[] = {[DIRECTION_CHARGE] = "charging",
                                           [DIRECTION_DISCHARGE] = "discharging",
                                           [DIRECTION_BOTH] = "all current"};
    const FaultRule *rule = review->rule, *usual = &review->usual;
    Direction spared = usual->blocks & ~rule->blocks, added = rule->blocks & ~usual->blocks;

    if (spared != DIRECTION_NONE)
        CAUTION("blocks", "%s goes on through this fault: %s", currents[spared], review->info->summary);
    if (added != DIRECTION_NONE && cells_in_level(review) > 0)
        CAUTION("blocks", "only %s can end this fault, so blocking it strands the pack", currents[added]);
    if (usual->latch && !rule->latch && rule->repeats != 1)
        CAUTION("latch",
                "the fault ends by itself and the pack may close, before anyone has looked at the cause");
    if (usual->repeats > 0 && !rule->latch &&
        (rule->repeats == 0 || rule->repeats > LOOSE_FACTOR * usual->repeats))
        CAUTION("repeats", "the pack keeps closing onto a fault that returns; it usually latches at %u trips",
                usual->repeats);
}

void review_faults(const Config *config, ConfigCheck *check) {
    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const Review review = {
            .config = config,
            .check = check,
            .fault = fault,
            .info = fault_info(fault),
            .rule = &config->faults[fault],
            .usual = fault_rule_usual(config, fault, check),
            .worse = fault_info(fault)->falling ? -1 : 1,
        };

        if (review.info->unit != UNIT_NONE) {
            review_trip(&review);
            review_warning(&review);
            review_release(&review);
        }
        review_delays(&review);
        review_reaction(&review);
    }
}
