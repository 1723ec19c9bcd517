/* A frame crosses the ring in pieces of a fixed size. If the ring fills in the middle of one, the next
 * frame's first piece tells the writer to drop what it has. The writer looks at the ring by the clock, so
 * that the control thread makes no system call for it. */

#include "capture/writer.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <string.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/ring.h"
#include "build-config.h"

#define RING_PIECES 8192U /* about a second of the longest chain */
#define PIECE_BYTES 32U
#define DRAIN_INTERVAL_US (20 * US_PER_MS)
#define TRAILER_BYTES 64U /* kept free for the last two lines */

typedef struct Piece {
    Record record;
    uint32_t n_lost; /* frames; only its differences count */
    uint16_t offset;
    uint16_t length;
    uint8_t bytes[PIECE_BYTES];
} Piece;

struct CaptureWriter {
    Ring ring;
    uint32_t n_lost; /* the adding thread's */
    atomic_bool stopping;
    atomic_bool ended;
    pthread_t thread;

    char *path;
    FILE *file;
    uint64_t room;
    uint32_t n_lost_told;
    uint8_t frame[2 * CAPTURE_FRAME_MAX];
    char line[CAPTURE_LINE_MAX];
};

static size_t payload_size(const Record *record) {
    return record->kind == RECORD_ERROR ? 0 : record->kind == RECORD_SPI ? 2U * record->size : record->size;
}

void capture_writer_add(CaptureWriter *writer, Record record, const uint8_t *first, const uint8_t *second) {
    Piece piece = {.record = record, .n_lost = writer->n_lost};
    size_t total = payload_size(&record);

    if (atomic_load_explicit(&writer->ended, memory_order_relaxed))
        return;
    if (record.size > CAPTURE_FRAME_MAX) {
        writer->n_lost++;
        return;
    }

    do {
        piece.length = (uint16_t)MIN(total - piece.offset, PIECE_BYTES);
        for (size_t i = 0, at = piece.offset; i < piece.length; i++, at++)
            piece.bytes[i] = at < record.size ? first[at] : second[at - record.size];
        if (!ring_push(&writer->ring, &piece)) {
            writer->n_lost++;
            return;
        }
        piece.offset = (uint16_t)(piece.offset + piece.length);
    } while (piece.offset < total);
}

static size_t tell_lost(CaptureWriter *writer, uint32_t n_lost) {
    if (n_lost == writer->n_lost_told)
        return 0;
    return (size_t)sprintf(writer->line, "lost %" PRIu32 "\n", n_lost - writer->n_lost_told);
}

static size_t format_frame(CaptureWriter *writer, const Piece *last) {
    static const char digits[] = "0123456789ABCDEF";
    const Record *record = &last->record;
    char *at = writer->line + tell_lost(writer, last->n_lost);

    at += sprintf(at, "%" PRId64 ".%06" PRId64 " %.32s %u %s", record->time_us / US_PER_S,
                  record->time_us % US_PER_S, record->chip, record->port, record_kind_name(record->kind));
    if (record->kind == RECORD_ERROR)
        at += sprintf(at, " %u", record->size);
    for (size_t i = 0; i < payload_size(record); i++) {
        if (i == 0 || i == record->size)
            *at++ = ' ';
        *at++ = digits[writer->frame[i] >> 4];
        *at++ = digits[writer->frame[i] & 0xF];
    }
    *at++ = '\n';
    return (size_t)(at - writer->line);
}

/* Returns false when the file is full. */
static bool drain(CaptureWriter *writer) {
    Piece piece;

    while (ring_pop(&writer->ring, &piece)) {
        memcpy(writer->frame + piece.offset, piece.bytes, piece.length);
        if ((size_t)piece.offset + piece.length < payload_size(&piece.record))
            continue;

        size_t length = format_frame(writer, &piece);
        if (length > writer->room)
            return false;
        fwrite(writer->line, 1, length, writer->file);
        writer->room -= length;
        writer->n_lost_told = piece.n_lost;
    }
    return true;
}

static void *run(void *argument) {
    CaptureWriter *writer = argument;
    struct timespec interval = timespec_from_us(DRAIN_INTERVAL_US);

    for (bool is_last = false; !is_last;) {
        nanosleep(&interval, NULL);
        is_last = atomic_load(&writer->stopping);

        if (!drain(writer)) {
            log_notice("The capture %s has reached its size limit and ends here.", writer->path);
            fputs("end full\n", writer->file);
            is_last = true;
        } else if (is_last) {
            fwrite(writer->line, 1, tell_lost(writer, writer->n_lost), writer->file);
            fputs("end stopped\n", writer->file);
        }
        if (fflush(writer->file) != 0 || ferror(writer->file)) {
            log_warning("The capture %s ends here, since it cannot be written: %m", writer->path);
            break;
        }
    }
    atomic_store(&writer->ended, true);
    return NULL;
}

static bool is_other_file(const char *path) {
    struct stat status;
    char start[sizeof(CAPTURE_MAGIC) - 1] = {0};

    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode) || status.st_size == 0)
        return false;

    CLEANUP(fclosep) FILE *file = fopen(path, "re");
    return !file || fread(start, sizeof(start), 1, file) != 1 ||
           memcmp(start, CAPTURE_MAGIC, sizeof(start)) != 0;
}

static int begin_file(CaptureWriter *writer, uint64_t size_max, const Config *config, Error *error) {
    if (is_other_file(writer->path))
        return error_set(error, -EEXIST, "%s exists and is no capture; choose another name", writer->path);

    writer->file = fopen(writer->path, "we");
    int length = !writer->file
                     ? -1
                     : fprintf(writer->file, "%s %u\n# bmsd %s, pack %s of %u cells\n", CAPTURE_MAGIC,
                               CAPTURE_VERSION, BMSD_VERSION, config->pack.name, config->pack.n_cells);
    if (length < 0 || fflush(writer->file) != 0)
        return error_set(error, -errno, "cannot write the capture %s: %m", writer->path);
    writer->room = size_max - (uint64_t)length - TRAILER_BYTES;
    return 0;
}

static void release(CaptureWriter *writer) {
    if (writer->file)
        fclose(writer->file);
    ring_deinit(&writer->ring);
    free(writer->path);
    free(writer);
}

static int start(CaptureWriter *writer, const char *path, uint64_t size_max, const Config *config,
                 Error *error) {
    writer->n_lost = writer->n_lost_told = UINT32_MAX; /* so that the first loss crosses the wrap */
    writer->path = strdup(path);
    if (!writer->path || ring_init(&writer->ring, sizeof(Piece), RING_PIECES) < 0)
        return error_set(error, -ENOMEM, "out of memory");

    int r = begin_file(writer, size_max, config, error);
    if (r < 0)
        return r;
    r = pthread_create(&writer->thread, NULL, run, writer);
    return r == 0 ? 0 : error_set(error, -r, "cannot start the capture's thread: %s", strerror(r));
}

int capture_writer_new(CaptureWriter **ret, const char *path, uint64_t size_max, const Config *config,
                       Error *error) {
    CaptureWriter *writer = calloc(1, sizeof(*writer));
    if (!writer)
        return error_set(error, -ENOMEM, "out of memory");

    int r = start(writer, path, size_max, config, error);
    if (r < 0)
        release(writer);
    else
        *ret = writer;
    return r;
}

void capture_writer_free(CaptureWriter *writer) {
    atomic_store(&writer->stopping, true);
    pthread_join(writer->thread, NULL);
    release(writer);
}
