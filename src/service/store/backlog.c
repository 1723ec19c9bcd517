#include "service/store/backlog.h"

#include <errno.h>
#include <math.h>

#include "base/duration.h"
#include "service/store/latches.h"
#include "service/text.h"

#define NEWS_DELAY_US (5 * US_PER_S)
/* After so many quick saves, news has to wait for one every SAVE_COST_US. */
#define QUICK_SAVES 120
#define SAVE_COST_US (30 * US_PER_S)
#define CHARGE_DELAY_US (30 * US_PER_S)
#define CHARGE_STEP_PERCENT 1.0
#define CLIPS_MAX 6U
/* After a crash, numbering resumes beyond any event that may have been published and not stored. */
#define SEQUENCE_RESERVE 1000U

static void free_clips(Clip *clip) {
    while (clip) {
        Clip *next = clip->next;
        free(clip);
        clip = next;
    }
}

void backlog_release(Backlog *backlog) {
    free_clips(TAKE(backlog->clips));
    recorder_free(backlog->recorder);
}

/* The oldest clips are the ones to keep: they show how the trouble began. */
void backlog_add_clip(Backlog *backlog, Clip *clip) {
    Clip **end = &backlog->clips;
    for (unsigned count = 0; count < CLIPS_MAX && (*end || clip); count++, end = &(*end)->next)
        if (!*end) {
            *end = clip;
            clip = TAKE(clip->next);
        }
    free_clips(clip);
}

static bool calibration_differs(const Calibration *a, const Calibration *b) {
    return a->current_offset_a != b->current_offset_a || a->current_gain != b->current_gain ||
           a->voltage_gain != b->voltage_gain;
}

static void take_calibrations(Backlog *backlog, const Snapshot *snapshot) {
    Memory *memory = &backlog->memory;

    for (unsigned i = 0; i < snapshot->n_monitors; i++) {
        const MonitorStatus *monitor = &snapshot->monitors[i];
        if (!calibration_differs(&monitor->calibration, &memory->calibrations[i].calibration) &&
            strcmp(monitor->name, memory->calibrations[i].monitor) == 0)
            continue;
        text_copy(memory->calibrations[i].monitor, NAME_SIZE, monitor->name);
        memory->calibrations[i].calibration = monitor->calibration;
        backlog->pressing = true;
    }
    memory->n_calibrations = snapshot->n_monitors;
}

void backlog_take_report(Backlog *backlog, const Report *report) {
    const Snapshot *snapshot = report->snapshot;
    const StoreSettings *settings = &report->config->store;

    take_calibrations(backlog, snapshot);
    backlog->memory.account = snapshot->account;

    Clip *clip = recorder_add(backlog->recorder, report);
    if (clip)
        backlog_add_clip(backlog, clip);

    int64_t late_us = snapshot->time_us - backlog->row_us - settings->history_interval_us;
    if (snapshot->state != PACK_STARTING && late_us >= 0 && backlog->n_rows < BACKLOG_ROWS_MAX) {
        history_sample(&backlog->rows[backlog->n_rows++], report);
        backlog->row_us = snapshot->time_us - (late_us < settings->history_interval_us ? late_us : 0);
    }
}

bool backlog_is_due(const Backlog *backlog, const Report *report, int64_t now_us) {
    int64_t waited_us = now_us - backlog->saved_us;
    uint64_t n_events = backlog->log->next - backlog->unsaved;
    double soc = report->snapshot->estimate.pack.soc_percent;
    bool first_estimate = isfinite(soc) && !(backlog->memory.has_estimate &&
                                             isfinite(backlog->memory.estimate.pack.soc_percent));
    bool moved = fabs(soc - backlog->memory.estimate.pack.soc_percent) >= CHARGE_STEP_PERCENT;

    bool news = n_events > 0 || (isfinite(soc) && headroom_is_short(&backlog->headroom, report));
    bool harmed = account_has_grown(&backlog->saved_account, &backlog->memory.account,
                                    report->config->pack.capacity_ah);
    bool affordable = backlog->spent_us - now_us < QUICK_SAVES * SAVE_COST_US;

    return backlog->pressing || backlog->clips || first_estimate || n_events >= EVENT_LOG_SIZE / 2 ||
           backlog->n_rows >= BACKLOG_ROWS_MAX / 2 ||
           (affordable && (backlog->prompted || harmed || (news && waited_us >= NEWS_DELAY_US))) ||
           (moved && waited_us >= CHARGE_DELAY_US) || waited_us >= report->config->store.save_interval_us;
}

int backlog_pack(Backlog *backlog, const Report *report, int64_t now_us, bool last, Batch *batch) {
    const EventLog *log = backlog->log;
    uint64_t first = MAX(backlog->unsaved, log->first);
    size_t n_entries = (size_t)(log->next - first);
    LogEntry *entries = malloc(MAX(n_entries, 1) * sizeof *entries);
    if (!entries)
        return -ENOMEM;
    for (size_t i = 0; i < n_entries; i++)
        entries[i] = *event_log_at(log, first + i);

    /* An estimator that has not started yet must not wipe out what it is about to start from. */
    const Estimate *estimate = &report->snapshot->estimate;
    bool known = isfinite(estimate->pack.soc_percent);
    if (known) {
        backlog->memory.estimate = *estimate;
        backlog->memory.has_estimate = true;
    }

    if (report->snapshot->cycle > 0 && !report->stale)
        latches_drop_released(&backlog->memory, report->snapshot);

    *batch = (Batch){
        .memory = backlog->memory,
        .wall_us = now_us + report->wall_offset_us,
        .next_sequence = log->next + (last ? 0 : SEQUENCE_RESERVE),
        .entries = entries,
        .n_entries = n_entries,
        .rows = backlog->rows, /* these only grow at their end meanwhile */
        .n_rows = backlog->n_rows,
        .clips = TAKE(backlog->clips),
        .columns = recorder_columns(backlog->recorder),
        .recordings_bytes = report->config->store.recordings_bytes,
        .restamp_us = backlog->restamp_us,
    };
    batch->memory.has_estimate = known;
    if (known && !last)
        headroom_apply(&backlog->headroom, report, now_us, &batch->memory.estimate.pack);

    backlog->saved_account = backlog->memory.account;
    backlog->pressing = backlog->prompted = false;
    backlog->saved_us = now_us;
    backlog->spent_us = CLAMP(backlog->spent_us, now_us, now_us + QUICK_SAVES * SAVE_COST_US) + SAVE_COST_US;
    return 0;
}

void backlog_settle(Backlog *backlog, Batch *batch, bool written) {
    if (written) {
        if (batch->n_entries > 0)
            backlog->unsaved = batch->entries[batch->n_entries - 1].sequence + 1;
        backlog->n_rows -= batch->n_rows;
        memmove(backlog->rows, backlog->rows + batch->n_rows, backlog->n_rows * sizeof backlog->rows[0]);
        backlog->restamp_us -= batch->restamp_us;
        free_clips(TAKE(batch->clips));
    } else {
        Clip *newer = backlog->clips;
        backlog->clips = TAKE(batch->clips);
        backlog_add_clip(backlog, newer);
        backlog->pressing = true;
    }
    free(TAKE(batch->entries));
}
