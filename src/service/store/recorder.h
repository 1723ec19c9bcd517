#pragma once

/* Keeps the last half minute of every cycle, and cuts a recording from it when a fault trips.
 *
 * What led up to the trip is cut at once, since the trip may take the gateway's own power; what follows it
 * comes in further clips. A trip during a recording prolongs it. */

#include "service/report.h"
#include "service/store/floats.h"

typedef struct RecordedFrame {
    int64_t time_us;
    StoredFloat values[];
} RecordedFrame;

typedef struct Clip Clip;
struct Clip {
    Clip *next;
    LogEntry trip;
    int64_t trip_us;
    size_t n_values;
    size_t n_frames;
    alignas(RecordedFrame) unsigned char frames[];
};

typedef struct Recorder Recorder;

int recorder_new(Recorder **ret, const Config *config);
void recorder_free(Recorder *recorder);

/* The names of a frame's values, with commas between. */
const char *recorder_columns(const Recorder *recorder);

void recorder_trip(Recorder *recorder, const LogEntry *entry, int64_t time_us);

/* Each returns a clip that is ready, to be released with free(), or NULL. */
Clip *recorder_add(Recorder *recorder, const Report *report);
Clip *recorder_finish(Recorder *recorder);

const RecordedFrame *clip_frame(const Clip *clip, size_t index);
