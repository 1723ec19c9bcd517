/* An ML5236's serial interface: one operation for each chip-select.
 *
 * Where nothing is known of the silicon, SDO idles high, a write that /CS cuts short is dropped, and bytes
 * past the end of a frame are ignored. */

#include <string.h>

#include "sim/chips/ml5236/silicon.h"

#define COMMAND_EC 0x80
#define COMMAND_RW 0x01
#define CLOCK_MAX_HZ 1000000U

/* x^8 + x^2 + x + 1, one bit at a time. */
static uint8_t shift_in(uint8_t crc, uint8_t byte) {
    unsigned shifted = crc ^ byte;

    for (unsigned bit = 0; bit < 8; bit++)
        shifted = shifted << 1 ^ (shifted & 0x80 ? 0x07 : 0);
    return (uint8_t)shifted;
}

static uint8_t header_crc(const Silicon *chip, const uint8_t *header) {
    return shift_in(shift_in(chip->defects.crc == CRC_START_00 ? 0x00 : 0xFF, header[0]), header[1]);
}

static unsigned address_of(uint8_t command) {
    return command >> 1 & 0x3FU;
}

static void feed_watchdog(Silicon *chip) {
    chip->fed_us = chip->now_us;
    chip->overflows = 0;
}

static void serve_write(Silicon *chip, const uint8_t *header, size_t size) {
    if (header[0] & COMMAND_EC) {
        if (size < 3) {
            ml5236_silicon_violation(chip, "a write ended before its CRC");
            return;
        }
        if (header[2] != header_crc(chip, header)) {
            chip->registers[R_INT_REQ2] |= B_QCRC;
            ml5236_silicon_violation(chip, "the write %02X %02X has the wrong CRC", header[0], header[1]);
            return;
        }
    }
    feed_watchdog(chip);
    ml5236_silicon_write(chip, address_of(header[0]), header[1]);
}

static void serve_read(Silicon *chip, const uint8_t *header, uint8_t *miso, size_t size) {
    uint8_t crc = chip->defects.crc == CRC_DATA_ONLY ? 0xFF : header_crc(chip, header);
    size_t end = 2U + header[1];
    unsigned address = address_of(header[0]);

    feed_watchdog(chip);
    for (size_t i = 2; i < MIN(end, size); i++) {
        miso[i] = ml5236_silicon_read(chip, address++);
        crc = shift_in(crc, miso[i]);
    }
    if (size < end + (header[0] & COMMAND_EC ? 1 : 0))
        ml5236_silicon_violation(chip, "a read of %u bytes ended early", header[1]);
    else if (header[0] & COMMAND_EC)
        miso[end] = crc;
}

static void serve(Silicon *chip, const uint8_t *mosi, uint8_t *miso, size_t size) {
    uint8_t header[3] = {0};

    if (size < 2) {
        ml5236_silicon_violation(chip, "/CS rose after one byte");
        return;
    }
    if (chip->defects.sdi == PIN_GOOD)
        memcpy(header, mosi, MIN(size, sizeof(header)));
    else if (chip->defects.sdi == PIN_HIGH)
        memset(header, 0xFF, sizeof(header));

    if (!chip->powered || chip->now_us - chip->powered_us < LOGIC_READY_US) {
        /* Only a read can tell a host whether a charger has woken the chip. */
        if (chip->sent_down && !(header[0] & COMMAND_RW))
            ml5236_silicon_violation(chip, "a register was written in power-down");
    } else if (header[0] & COMMAND_RW) {
        serve_read(chip, header, miso, size);
    } else {
        serve_write(chip, header, size);
    }
}

static void delay_one_bit(uint8_t *bytes, size_t size) {
    for (size_t i = size; i-- > 0;)
        bytes[i] = (uint8_t)(bytes[i] >> 1 | (i > 0 ? bytes[i - 1] << 7 : 0x80));
}

void ml5236_silicon_spi(void *model, int64_t now_us, const SpiFormat *format, const uint8_t *mosi,
                        uint8_t *miso, size_t size) {
    Silicon *chip = model;

    ml5236_silicon_advance(chip, now_us);
    memset(miso, 0xFF, size);
    if (format->known && (format->mode != 0 || format->bits_per_word != 8 || format->speed_hz > CLOCK_MAX_HZ))
        board_violation(chip->board, "SPI needs mode 0, 8-bit words and at most 1 MHz");
    else
        serve(chip, mosi, miso, size);

    if (chip->defects.sdo == PIN_LATE)
        delay_one_bit(miso, size);
    else if (chip->defects.sdo != PIN_GOOD)
        memset(miso, chip->defects.sdo == PIN_HIGH ? 0xFF : 0x00, size);
}
