#pragma once

/* Checked access to the ML5236's registers over SPI.
 *
 * The frame layout is missing from the datasheet's text and is known from one maker's firmware alone; it
 * lives here and nowhere else. Every frame carries a CRC. Calls fail with -ENODEV when the port does, -ENXIO
 * when nothing answers, -EBADMSG for damaged answers and -EIO for a write that does not hold. */

#include <bmsd/settings/ml5236.h>
#include <bmsd/snapshot.h>

#define COMMAND_EC 0x80U
#define COMMAND_RW 0x01U
#define COMMAND_ADDRESS(command) ((unsigned)(command) >> 1 & 0x3FU)
#define FRAME_HEADER_SIZE 2U
#define FRAME_SIZE(count) (FRAME_HEADER_SIZE + (count) + 1U)
#define CRC_START 0xFFU

/* This CRC catches every error of up to three bits only in frames of at most 127 bits. */
#define READ_COUNT_MAX 12U
#define LINK_TRIES 4U

typedef struct Link {
    Spi *spi;
    MonitorHealth *health;
    uint8_t crc_start;
    int port_error; /* behind the last -ENODEV */
    size_t n_bytes; /* sent since the owner zeroed it */
} Link;

uint8_t ml5236_crc(uint8_t crc, const uint8_t *data, size_t size);
/* What the last byte of a read of `count` registers should be. */
uint8_t ml5236_answer_crc(uint8_t crc_start, const uint8_t *tx, const uint8_t *rx, size_t count);
/* Whether every byte after the header is `level`. */
bool ml5236_answer_is_flat(const uint8_t *rx, size_t count, uint8_t level);

int ml5236_link_open(Link *link, Ports *ports, const Ml5236Settings *settings, MonitorHealth *health,
                     Error *error);

/* One read frame, whose FRAME_SIZE(count) bytes stay in `tx` and `rx`. No error is counted. */
int ml5236_exchange(Link *link, unsigned address, size_t count, uint8_t *tx, uint8_t *rx);
/* Any count, in as many frames and tries as it takes. */
int ml5236_read(Link *link, unsigned address, uint8_t *values, size_t count);
/* Returns a result, or a negative errno. */
int ml5236_read_result(Link *link, unsigned address);
/* The same for a result that is used for long: two reads must agree. */
int ml5236_read_result_twice(Link *link, unsigned address);

/* The chip acknowledges nothing, so the caller must see the effect. */
int ml5236_write(Link *link, unsigned address, unsigned value);
/* Writes until the register reads back. */
int ml5236_set(Link *link, unsigned address, unsigned value);
/* Writes and reads back both patterns of alternating bits; the chip has no identity to read. */
int ml5236_test_link(Link *link);
