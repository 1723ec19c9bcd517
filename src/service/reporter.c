#include "service/reporter.h"

#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "service/text.h"

#define STALE_MIN_US US_PER_S
#define STALE_PERIODS 3
/* Less than this between the two clocks is the time it takes to read them. */
#define CLOCK_NOISE_US (20 * US_PER_MS)

static void point_at_copy(Reporter *reporter) {
    reporter->published = reporter->live;
    reporter->published.snapshot = &reporter->copy;
}

void reporter_init(Reporter *reporter, const Config *config, bool simulated, int64_t now_us) {
    snapshot_init(&reporter->copy, config->pack.n_cells, config->n_sensors);
    reporter->copy.time_us = now_us;
    reporter->fresh_us = now_us;
    reporter->live = (Report){
        .config = config,
        .snapshot = &reporter->copy,
        .warnings = &reporter->warnings,
        .wall_offset_us = clock_wall_us() - clock_monotonic_us(),
        .simulated = simulated,
    };
    point_at_copy(reporter);
}

void reporter_set_config(Reporter *reporter, const Config *config) {
    reporter->live.config = reporter->published.config = config;
    reporter_hurry(reporter);
}

void reporter_hurry(Reporter *reporter) {
    reporter->news = true;
}

int64_t reporter_read_clock(Reporter *reporter, int64_t now_us) {
    int64_t wall_us = clock_wall_us();
    int64_t step_us = wall_us - now_us - reporter->live.wall_offset_us;
    /* Being preempted between the two clocks looks like a step, too. */
    if (llabs(step_us) < CLOCK_NOISE_US || clock_monotonic_us() - now_us > CLOCK_NOISE_US / 2)
        return 0;
    reporter->live.wall_offset_us += step_us;
    return step_us;
}

int64_t reporter_stale_at_us(const Reporter *reporter) {
    return reporter->fresh_us + MAX(STALE_MIN_US, STALE_PERIODS * reporter->live.config->pack.period_us);
}

/* Touches only as much as the pack fills. */
static void copy_snapshot(Snapshot *to, const Snapshot *from) {
    memcpy(to, from, offsetof(Snapshot, temperatures_c));
    to->n_cells = from->n_cells;
    memcpy(to->temperatures_c, from->temperatures_c, from->n_sensors * sizeof from->temperatures_c[0]);
    memcpy(to->cell_v, from->cell_v, from->n_cells * sizeof from->cell_v[0]);
    memcpy(to->balancing, from->balancing, from->n_cells * sizeof from->balancing[0]);
    memcpy(&to->estimate, &from->estimate, offsetof(Estimate, cells) + from->n_cells * sizeof(CellEstimate));
}

/* What the control thread last decided still holds, but nothing that it measured does. */
static void freeze(Snapshot *frozen, const Snapshot *last, int64_t now_us) {
    snapshot_init(frozen, last->n_cells, last->n_sensors);
    frozen->cycle = last->cycle;
    frozen->time_us = now_us;
    frozen->overruns = last->overruns;
    frozen->state = last->state;
    frozen->connect_requested = last->connect_requested;
    frozen->held_open = last->held_open;
    frozen->account = last->account;
    frozen->charge_path = last->charge_path;
    frozen->discharge_path = last->discharge_path;
    memcpy(frozen->contactors, last->contactors, sizeof last->contactors);
    memcpy(frozen->faults, last->faults, sizeof last->faults);
    frozen->n_monitors = last->n_monitors;
    memcpy(frozen->monitors, last->monitors, sizeof last->monitors);
    frozen->estimate = last->estimate;

    double late_s = seconds_from_us(now_us - last->time_us);
    frozen->cells_age_s = last->cells_age_s + late_s;
    frozen->current_age_s = last->current_age_s + late_s;
    frozen->temperatures_age_s = last->temperatures_age_s + late_s;

    frozen->limits = last->limits;
    frozen->limits.charge_a = frozen->limits.discharge_a = 0;
    frozen->limits.charge_reason = frozen->limits.discharge_reason = "control-stalled";
}

static Headline summarize(const Report *report) {
    const Snapshot *snapshot = report->snapshot;
    Headline headline = {
        .state = (uint8_t)snapshot->state,
        .flags = {report->stale, snapshot->connect_requested, snapshot->charge_path, snapshot->discharge_path,
                  snapshot->contactors[CONTACTOR_NEGATIVE], snapshot->contactors[CONTACTOR_PRECHARGE],
                  snapshot->contactors[CONTACTOR_POSITIVE], (bool)isnan(snapshot->voltage_v),
                  snapshot->limits.charge_a > 0, snapshot->limits.discharge_a > 0, snapshot->held_open,
                  snapshot->seen_open},
    };
    for (size_t i = 0; i < FAULT_COUNT; i++)
        if (snapshot->faults[i].severity != SEVERITY_NONE)
            headline.faults[i] = (uint8_t)(snapshot->faults[i].severity << 1 | snapshot->faults[i].latched);
    for (unsigned i = 0; i < snapshot->n_monitors; i++)
        headline.monitors[i] = (uint8_t)snapshot->monitors[i].health.state;
    return headline;
}

void reporter_update(Reporter *reporter, const Snapshot *snapshot, int64_t now_us) {
    Report *live = &reporter->live;

    if (snapshot->cycle != reporter->cycle) {
        reporter->cycle = snapshot->cycle;
        reporter->fresh_us = now_us;
    }
    live->stale = now_us >= reporter_stale_at_us(reporter);
    live->snapshot = snapshot;
    if (live->stale || snapshot->cycle == 0) {
        freeze(&reporter->frozen, snapshot, now_us);
        if (!live->stale)
            reporter->frozen.limits = snapshot->limits;
        live->snapshot = &reporter->frozen;
    }

    Headline headline = summarize(live);
    live->urgent = reporter->news || memcmp(&headline, &reporter->headline, sizeof headline) != 0;
    reporter->headline = headline;
    reporter->news = false;
    reporter->unpublished |= live->urgent;
}

void reporter_publish(Reporter *reporter) {
    copy_snapshot(&reporter->copy, reporter->live.snapshot);
    point_at_copy(reporter);
    reporter->published.urgent = reporter->unpublished;
    reporter->unpublished = false;
}

static Warning *find_warning(WarningList *list, const WarningType *type) {
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].type == type)
            return &list->items[i];
    return NULL;
}

const char *reporter_warning_detail(Reporter *reporter, const WarningType *type) {
    const Warning *warning = find_warning(&reporter->warnings, type);
    return warning ? warning->detail : NULL;
}

bool reporter_warn(Reporter *reporter, const WarningType *type, const char *detail, int64_t now_us) {
    WarningList *list = &reporter->warnings;
    Warning *warning = find_warning(list, type);
    bool begins = !warning && list->count < WARNINGS_MAX;

    if (begins) {
        warning = &list->items[list->count++];
        *warning = (Warning){.type = type, .since_us = now_us};
        reporter_hurry(reporter);
    }
    if (warning)
        text_copy(warning->detail, sizeof warning->detail, detail);
    return begins;
}

bool reporter_unwarn(Reporter *reporter, const WarningType *type) {
    WarningList *list = &reporter->warnings;
    Warning *warning = find_warning(list, type);
    if (!warning)
        return false;

    list->count--;
    memmove(warning, warning + 1, (size_t)(list->items + list->count - warning) * sizeof *warning);
    reporter_hurry(reporter);
    return true;
}
