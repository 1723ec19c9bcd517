#pragma once

/* One SPI or UART connection between the host and a chip, with everything that can go wrong on it.
 *
 * A frame is one chip-select, one write by the host, or one send by the model. A UART's bytes wait in a queue
 * with their times of arrival, in each direction. */

#include "sim/model.h"

#define LINK_QUEUE_SIZE 8192U /* a power of two */
#define LINK_FRAME_MAX 4096U
#define LINK_WRITES_MAX 256U

typedef enum Mishap {
    MISHAP_CORRUPT,
    MISHAP_DROP,
    MISHAP_LATE,
    MISHAP_NONE,
} Mishap;

typedef enum Way {
    WAY_REQUEST,
    WAY_REPLY,
    WAY_EITHER,
} Way;

typedef struct LinkFaults {
    bool cut;
    bool missing;
    bool usb;
    double clock_hz;       /* of a UART that divides it by 16 and a whole number; else 0 */
    double overrun_chance; /* for each send to the host */
    double bit_error_rate;
    double clean_bits; /* before the next error */
    Mishap mishap;
    unsigned countdown; /* frames until the mishap, counting its own */
    Way way;
    int64_t late_us;
} LinkFaults;

typedef struct PendingWrite {
    int64_t start_us;
    size_t size;
} PendingWrite;

typedef struct SerialLink {
    Board *board;
    char name[64]; /* the device's base name */
    bool is_uart;
    unsigned port;
    LinkFaults faults;
    Random random;
    uint64_t frames;

    bool open;
    bool *ready;
    bool arrived;  /* and the host has not been told */
    uint32_t baud; /* as the host asked, and as its driver reports */
    unsigned overruns;

    uint8_t out[LINK_QUEUE_SIZE]; /* to the chip */
    unsigned out_head;
    unsigned out_tail;
    PendingWrite writes[LINK_WRITES_MAX];
    unsigned writes_head;
    unsigned writes_tail;
    int64_t out_free_us;

    uint8_t in[LINK_QUEUE_SIZE]; /* to the host */
    int64_t arrival_us[LINK_QUEUE_SIZE];
    unsigned in_head;
    unsigned in_tail;
    unsigned burst_start; /* the bytes that the host will be woken for next */
    unsigned burst_end;
    int64_t in_free_us;

    int64_t next_us; /* when link_run() has something to do */
} Link;

void link_init(Link *link, Board *board, const char *device, uint64_t seed);
void link_set_noise(Link *link, double bit_error_rate);
void link_restore(Link *link);

/* Decides what befalls the next chip-select, and returns how much later than usual it ends. */
int64_t link_begin_transfer(Link *link, Mishap *ret);
/* The chip-select that ends now. */
void link_transfer(Link *link, Mishap mishap, const SpiFormat *format, const uint8_t *mosi, uint8_t *miso,
                   size_t size);

int link_write(Link *link, const uint8_t *data, size_t size);
/* Takes the bytes that have arrived. */
size_t link_read(Link *link, uint8_t *data, size_t size);
/* Hands due writes to the model, and returns whether a burst has reached the host. */
bool link_run(Link *link);
