#include "service/store/recorder.h"

#include <errno.h>

#include "base/duration.h"
#include "service/quantity.h"
#include "service/store/history.h"

#define BEFORE_US (30 * US_PER_S)
#define AFTER_US (5 * US_PER_S)
#define LONGEST_US (60 * US_PER_S) /* after the first trip */
/* Cycles come twice as fast while a trip is pending. */
#define RING_US (BEFORE_US + 15 * US_PER_S)

/* A fault that trips over and over must not wear the disk out. A latched one needs an operator to recur, and
 * is always recorded. */
#define BURST 10
#define REFILL_US (30 * US_PER_MIN)

struct Recorder {
    const Quantity *scalars[HISTORY_COLUMNS_MAX];
    size_t n_scalars;
    size_t n_values;
    char *columns;

    unsigned char *ring;
    size_t capacity;
    uint64_t count; /* of all frames so far */
    uint64_t cycle;

    bool open;
    LogEntry trip;
    int64_t trip_us;
    int64_t cut_us; /* frames after this are in no clip yet */
    int64_t due_us; /* of the next clip */
    int64_t end_us;
    int64_t spent_us; /* the time until which recordings have used up their allowance */
};

static size_t frame_size(size_t n_values) {
    return sizeof(RecordedFrame) + (n_values + n_values % 2) * sizeof(StoredFloat);
}

const RecordedFrame *clip_frame(const Clip *clip, size_t index) {
    return (const void *)(clip->frames + index * frame_size(clip->n_values));
}

static RecordedFrame *ring_frame(const Recorder *recorder, uint64_t number) {
    return (void *)(recorder->ring + (size_t)(number % recorder->capacity) * frame_size(recorder->n_values));
}

static void choose_columns(Recorder *recorder, const Config *config) {
    size_t size;
    CLEANUP(fclosep) FILE *out = open_memstream(&recorder->columns, &size);
    if (!out)
        return;

    for (const Quantity *quantity = quantities; quantity < quantities + n_quantities; quantity++)
        if (quantity->history && quantity_is_fitted(quantity, config) &&
            recorder->n_scalars < HISTORY_COLUMNS_MAX) {
            fprintf(out, "%s%s", recorder->n_scalars > 0 ? "," : "", quantity->key);
            recorder->scalars[recorder->n_scalars++] = quantity;
        }
    for (unsigned i = 1; i <= config->pack.n_cells; i++)
        fprintf(out, ",cell_%u_v", i);
    for (unsigned i = 1; i <= config->n_sensors; i++)
        fprintf(out, ",sensor_%u_c", i);
    recorder->n_values = recorder->n_scalars + config->pack.n_cells + config->n_sensors;
}

int recorder_new(Recorder **ret, const Config *config) {
    Recorder *recorder = calloc(1, sizeof *recorder);
    if (!recorder)
        return -ENOMEM;

    choose_columns(recorder, config);
    recorder->spent_us = TIME_LONG_AGO;
    recorder->capacity = (size_t)(RING_US / config->pack.period_us) + 1;
    recorder->ring = calloc(recorder->capacity, frame_size(recorder->n_values));
    if (!recorder->columns || !recorder->ring) {
        recorder_free(recorder);
        return -ENOMEM;
    }
    *ret = recorder;
    return 0;
}

void recorder_free(Recorder *recorder) {
    if (!recorder)
        return;
    free(recorder->columns);
    free(recorder->ring);
    free(recorder);
}

const char *recorder_columns(const Recorder *recorder) {
    return recorder->columns;
}

void recorder_trip(Recorder *recorder, const LogEntry *entry, int64_t time_us) {
    if (recorder->open && time_us <= recorder->trip_us + LONGEST_US - AFTER_US) {
        recorder->end_us = time_us + AFTER_US;
        return;
    }

    int64_t spent_us = MAX(recorder->spent_us, time_us) + REFILL_US;
    if (spent_us <= time_us + BURST * REFILL_US)
        recorder->spent_us = spent_us;
    else if (!entry->latched)
        return;

    recorder->open = true;
    recorder->trip = *entry;
    recorder->trip_us = recorder->due_us = time_us;
    recorder->cut_us = time_us - BEFORE_US - 1;
    recorder->end_us = time_us + AFTER_US;
}

static Clip *cut(Recorder *recorder) {
    uint64_t first = recorder->count;
    while (first > 0 && recorder->count - first < recorder->capacity &&
           ring_frame(recorder, first - 1)->time_us > recorder->cut_us)
        first--;

    size_t n_frames = (size_t)(recorder->count - first), size = frame_size(recorder->n_values);
    Clip *clip = n_frames > 0 ? malloc(sizeof *clip + n_frames * size) : NULL;
    if (!clip)
        return NULL;

    *clip = (Clip){.trip = recorder->trip,
                   .trip_us = recorder->trip_us,
                   .n_values = recorder->n_values,
                   .n_frames = n_frames};
    for (size_t i = 0; i < n_frames; i++)
        memcpy(clip->frames + i * size, ring_frame(recorder, first + i), size);
    recorder->cut_us = clip_frame(clip, n_frames - 1)->time_us;
    return clip;
}

Clip *recorder_add(Recorder *recorder, const Report *report) {
    const Snapshot *snapshot = report->snapshot;
    if (snapshot->cycle == recorder->cycle)
        return NULL;
    recorder->cycle = snapshot->cycle;

    RecordedFrame *frame = ring_frame(recorder, recorder->count++);
    StoredFloat *value = frame->values;
    frame->time_us = snapshot->time_us;
    for (size_t i = 0; i < recorder->n_scalars; i++)
        *value++ = float_pack((float)quantity_number(recorder->scalars[i], report, 0));
    for (unsigned i = 0; i < report->config->pack.n_cells; i++)
        *value++ = float_pack(snapshot->cell_v[i]);
    for (unsigned i = 0; i < report->config->n_sensors; i++)
        *value++ = float_pack(snapshot->temperatures_c[i]);

    if (!recorder->open || snapshot->time_us < MIN(recorder->due_us, recorder->end_us))
        return NULL;
    recorder->open = snapshot->time_us < recorder->end_us;
    recorder->due_us = snapshot->time_us + AFTER_US;
    return cut(recorder);
}

Clip *recorder_finish(Recorder *recorder) {
    if (!recorder->open)
        return NULL;
    recorder->open = false;
    return cut(recorder);
}
