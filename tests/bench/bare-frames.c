/* The baseline of cpu_ratio: sends the frames of a daemon's capture to a fresh simulator, and takes the
 * answers without looking at them. It has no epoll, no timer, no GPIO and no second thread.
 *
 * The first WARM_UP seconds bring the chips up, and keep every pause. After that it is timed, and pauses only
 * where the daemon left the links alone for a millisecond: between cycles, and for a conversion. It prints
 * its CPU seconds, the seconds of the capture that they were for, the frames, and the answers that it missed.
 */

#include <fcntl.h>
#include <string.h>
#include <termios.h>

#include "bench.h"
#include "capture/format.h"

#define PAUSE_MIN_US 1000
#define RECORDS_MAX 200000U

typedef struct Record {
    RecordKind kind;
    int64_t time_us;
    size_t size;
    uint8_t *data;
} Record;

typedef struct Replay {
    int spi;
    int uart;
    Record *records;
    size_t n_records;
    unsigned n_frames;
    unsigned n_missed;
} Replay;

static bool parse_record(char *line, Record *record) {
    char kind[8], *rest;
    int hex_at = 0;

    record->time_us = us_from_seconds(strtod(line, &rest));
    if (rest == line || sscanf(rest, "%*s %*s %7s %n", kind, &hex_at) != 1)
        return false;
    for (record->kind = 0; strcmp(kind, record_kind_name(record->kind)) != 0; record->kind++)
        if (record->kind == RECORD_READ)
            errx(EXIT_FAILURE, "the capture holds a failure: %s", line);

    const char *hex = rest + hex_at;
    record->size = strcspn(hex, " \n") / 2;
    record->data = malloc(record->size + 1);
    for (size_t i = 0; record->data && i < record->size; i++)
        record->data[i] = strtoul((char[]){hex[2 * i], hex[2 * i + 1], '\0'}, NULL, 16);
    return record->data;
}

/* An answer that reached the daemon in pieces is read here in one go. */
static void load(Replay *replay, const char *path) {
    CLEANUP(fclosep) FILE *file = fopen(path, "re");
    char line[CAPTURE_LINE_MAX];
    Record *answer = NULL;

    replay->records = calloc(RECORDS_MAX, sizeof(Record));
    if (!file || !replay->records)
        err(EXIT_FAILURE, "%s", path);
    while (replay->n_records < RECORDS_MAX && fgets(line, sizeof(line), file)) {
        Record *record = &replay->records[replay->n_records];
        if (!parse_record(line, record))
            continue;
        if (record->kind == RECORD_READ && answer) {
            answer->size += record->size;
            free(record->data);
            continue;
        }
        if (record->kind != RECORD_SPI)
            answer = record->kind == RECORD_READ ? record : NULL;
        replay->n_records++;
    }
}

static int open_uart(const char *dir, const char *name) {
    struct termios settings = {.c_cflag = CS8 | CLOCAL | CREAD, .c_cc[VTIME] = 2};
    struct sockaddr_un address = endpoint_address(dir, name);
    int fd = open(address.sun_path, O_RDWR | O_NOCTTY);

    cfsetspeed(&settings, B2000000);
    if (fd < 0 || tcsetattr(fd, TCSANOW, &settings) < 0)
        err(EXIT_FAILURE, "%s", address.sun_path);
    return fd;
}

static bool take_answer(int fd, size_t size) {
    uint8_t answer[CAPTURE_FRAME_MAX];

    for (size_t taken = 0; taken < size;) {
        ssize_t n_read = read(fd, answer, MIN(size - taken, sizeof(answer)));
        if (n_read <= 0)
            return false;
        taken += n_read;
    }
    return true;
}

static void exchange(Replay *replay, const Record *record) {
    int fd = record->kind == RECORD_SPI ? replay->spi : replay->uart;

    if (record->kind != RECORD_READ) {
        replay->n_frames++;
        if (write(fd, record->data, record->size) < 0)
            err(EXIT_FAILURE, "cannot send a frame");
    }
    if (record->kind != RECORD_WRITE && !take_answer(fd, record->size))
        replay->n_missed++;
}

static const Record *play(Replay *replay, const Record *record, int64_t until_us, int64_t pause_min_us) {
    for (; record < replay->records + replay->n_records && record->time_us < until_us; record++) {
        int64_t pause_us = record == replay->records ? 0 : record->time_us - record[-1].time_us;
        if (record->kind != RECORD_READ && pause_us >= pause_min_us)
            sleep_us(pause_us);
        exchange(replay, record);
    }
    return record;
}

int main(int argc, char **argv) {
    if (argc != 7)
        errx(2, "usage: bare-frames CAPTURE DIR SPI UART WARM_UP SECONDS");

    Replay replay = {.spi = endpoint_connect(argv[2], argv[3]), .uart = open_uart(argv[2], argv[4])};
    int64_t from_us = us_from_seconds(strtod(argv[5], NULL));
    int64_t until_us = from_us + us_from_seconds(strtod(argv[6], NULL));

    load(&replay, argv[1]);
    const Record *first = play(&replay, replay.records, from_us, 0);
    replay.n_frames = replay.n_missed = 0;

    int64_t cpu_us = clock_read_us(CLOCK_PROCESS_CPUTIME_ID);
    const Record *end = play(&replay, first, until_us, PAUSE_MIN_US);
    cpu_us = clock_read_us(CLOCK_PROCESS_CPUTIME_ID) - cpu_us;
    if (first == replay.records || end == replay.records + replay.n_records)
        errx(EXIT_FAILURE, "the capture is too short");

    printf("%f %f %u %u\n", seconds_from_us(cpu_us), seconds_from_us(end[-1].time_us - first[-1].time_us),
           replay.n_frames, replay.n_missed);
    for (size_t i = 0; i < replay.n_records; i++)
        free(replay.records[i].data);
    free(replay.records);
    return EXIT_SUCCESS;
}
