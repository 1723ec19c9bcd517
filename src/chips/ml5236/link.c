#include "chips/ml5236/link.h"

#include <errno.h>
#include <string.h>

#include "chips/ml5236/names.h"
#include "chips/ml5236/registers.h"
#include "chips/ml5236/scale.h"

#define FILLER 0xFF

static unsigned times_polynomial(unsigned value) {
    return value ^ value << 1 ^ value << 2;
}

/* x^8 is x^2 + x + 1, so a whole byte shifts out in one multiplication, and its overflow in a second. */
uint8_t ml5236_crc(uint8_t crc, const uint8_t *data, size_t size) {
    for (size_t i = 0; i < size; i++) {
        unsigned product = times_polynomial(crc ^ data[i]);

        crc = (uint8_t)(product ^ times_polynomial(product >> 8));
    }
    return crc;
}

uint8_t ml5236_answer_crc(uint8_t crc_start, const uint8_t *tx, const uint8_t *rx, size_t count) {
    return ml5236_crc(ml5236_crc(crc_start, tx, FRAME_HEADER_SIZE), rx + FRAME_HEADER_SIZE, count);
}

bool ml5236_answer_is_flat(const uint8_t *rx, size_t count, uint8_t level) {
    for (size_t i = FRAME_HEADER_SIZE; i < FRAME_SIZE(count); i++)
        if (rx[i] != level)
            return false;
    return true;
}

int ml5236_link_open(Link *link, Ports *ports, const Ml5236Settings *settings, MonitorHealth *health,
                     Error *error) {
    SpiSettings spi = {.device = settings->device, .mode = 0, .speed_hz = (uint32_t)settings->speed_hz};

    *link = (Link){.health = health, .crc_start = settings->crc_start == ML5236_CRC_START_FF ? CRC_START : 0};
    return ports->open_spi(ports, &spi, &link->spi, error);
}

static int transfer(Link *link, const uint8_t *tx, uint8_t *rx, size_t size) {
    int r = spi_transfer(link->spi, tx, rx, size);

    link->n_bytes += size;
    if (r < 0) {
        link->port_error = r;
        return -ENODEV;
    }
    link->health->frames++;
    return 0;
}

static void make_write(const Link *link, uint8_t *tx, unsigned address, unsigned value) {
    tx[0] = (uint8_t)(COMMAND_EC | address << 1);
    tx[1] = (uint8_t)value;
    tx[2] = ml5236_crc(link->crc_start, tx, FRAME_HEADER_SIZE);
}

int ml5236_exchange(Link *link, unsigned address, size_t count, uint8_t *tx, uint8_t *rx) {
    /* One flipped bit turns a read into a write, so the first filler must not be that write's CRC. */
    make_write(link, tx, address, (unsigned)count);
    bool filler_is_crc = tx[FRAME_HEADER_SIZE] == FILLER;
    tx[0] |= COMMAND_RW;
    memset(tx + FRAME_HEADER_SIZE, filler_is_crc ? 0 : FILLER, count + 1);

    int r = transfer(link, tx, rx, FRAME_SIZE(count));
    if (r < 0)
        return r;

    /* A dead bus passes the CRC for a few lengths and addresses. */
    if (ml5236_answer_is_flat(rx, count, 0xFF) || ml5236_answer_is_flat(rx, count, 0x00))
        return -ENXIO;
    if (rx[FRAME_HEADER_SIZE + count] != ml5236_answer_crc(link->crc_start, tx, rx, count))
        return -EBADMSG;
    for (unsigned i = 0; i < count; i++)
        if (rx[FRAME_HEADER_SIZE + i] & ~ml5236_register_bits(address + i))
            return -EBADMSG;
    return 0;
}

static int read_frame(Link *link, unsigned address, uint8_t *values, size_t count) {
    uint8_t tx[FRAME_SIZE(READ_COUNT_MAX)];
    uint8_t rx[FRAME_SIZE(READ_COUNT_MAX)];

    for (unsigned try = 1;; try++) {
        int r = ml5236_exchange(link, address, count, tx, rx);
        if (r == 0) {
            memcpy(values, rx + FRAME_HEADER_SIZE, count);
            return 0;
        }

        if (r == -EBADMSG)
            link->health->crc_errors++;
        else
            link->health->timeouts++;
        if (try == LINK_TRIES)
            return r;
        link->health->retries++;
    }
}

int ml5236_read(Link *link, unsigned address, uint8_t *values, size_t count) {
    for (unsigned done = 0; done < count; done += READ_COUNT_MAX) {
        int r = read_frame(link, address + done, values + done, MIN(count - done, READ_COUNT_MAX));
        if (r < 0)
            return r;
    }
    return 0;
}

int ml5236_read_result(Link *link, unsigned address) {
    uint8_t values[2] = {0};
    int r = read_frame(link, address, values, sizeof(values));

    return r < 0 ? r : (int)ml5236_pair(values);
}

int ml5236_read_result_twice(Link *link, unsigned address) {
    int code = ml5236_read_result(link, address);

    for (unsigned try = 0; try < LINK_TRIES && code >= 0; try++) {
        int again = ml5236_read_result(link, address);
        if (again == code)
            return code;
        code = again;
    }
    return code < 0 ? code : -EBADMSG;
}

int ml5236_write(Link *link, unsigned address, unsigned value) {
    uint8_t tx[FRAME_SIZE(0)];
    uint8_t rx[FRAME_SIZE(0)];

    make_write(link, tx, address, value);
    return transfer(link, tx, rx, sizeof(tx));
}

int ml5236_set(Link *link, unsigned address, unsigned value) {
    for (unsigned try = 1;; try++) {
        uint8_t actual = 0;
        int r = ml5236_write(link, address, value);

        if (r >= 0)
            r = read_frame(link, address, &actual, 1);
        if (r < 0)
            return r;
        if ((address == POWER ? actual & ~POWER_PUPIN : actual) == value)
            return 0;
        if (try == LINK_TRIES)
            return -EIO;
        link->health->retries++;
    }
}

int ml5236_test_link(Link *link) {
    int r = ml5236_set(link, NOOP, 0xAA);

    return r < 0 ? r : ml5236_set(link, NOOP, 0x55);
}
