#pragma once

/* Takes frames from the control thread, and writes them to a file on a thread of its own. */

#include <bmsd/config.h>

#include "capture/format.h"

typedef struct CaptureWriter CaptureWriter;

typedef struct Record {
    int64_t time_us;  /* since the capture began */
    const char *chip; /* a string constant */
    uint8_t port;
    uint8_t kind;
    uint16_t size; /* of each direction; for RECORD_ERROR, the errno */
} Record;

int capture_writer_new(CaptureWriter **ret, const char *path, uint64_t size_max, const Config *config,
                       Error *error);
void capture_writer_free(CaptureWriter *writer);

/* For one thread. `first` and `second` are record.size bytes each, or NULL. */
void capture_writer_add(CaptureWriter *writer, Record record, const uint8_t *first, const uint8_t *second);
