#include "chips/ltc2949/link.h"

#include <errno.h>
#include <string.h>

#define SPI_MODE 3U
#define FRAME_SIZE_MAX (DCMD_HEADER_SIZE + LINK_DATA_MAX / GROUP_SIZE_MAX * (GROUP_SIZE_MAX + PEC_SIZE))
#define ISOSPI_AWAKE_US 3000 /* t_IDLE is 4.3 ms at least; the rest is for getting the frame out */
#define ISOSPI_IDLE_US 4300
#define LATE_TRIES 4U
#define ISOSPI_WAKE_SIZE 2U /* takes longer than t_READY, so the next frame need not wait */

int ltc2949_link_open(Ltc2949Link *link, Monitor *monitor, Error *error) {
    const Ltc2949Settings *settings = ltc2949_settings(monitor->wiring);
    SpiSettings spi = {
        .device = settings->device, .mode = SPI_MODE, .speed_hz = (uint32_t)settings->speed_hz};

    *link = (Ltc2949Link){
        .monitor = monitor,
        .isospi = settings->interface == LTC2949_ISOSPI,
        .active_us = TIME_LONG_AGO,
    };
    return monitor->ports->open_spi(monitor->ports, &spi, &link->spi, error);
}

/* After an error the page is unknown. Selecting it again would drop a lock, whose holder has to cope. */
static int fail(Ltc2949Link *link, int error) {
    MonitorHealth *health = &link->monitor->health;

    if (error == -EBADMSG)
        health->crc_errors++;
    else if (error != -EAGAIN && error != -EIO)
        health->timeouts++;
    if (!ltc2949_link_is_locking(link))
        link->regsctrl = 0;
    return error;
}

/* Returns 1 if the host was held up for so long that isoSPI may have gone idle before the frame. */
static int send(Ltc2949Link *link, const uint8_t *tx, uint8_t *rx, size_t size) {
    static const uint8_t wake[ISOSPI_WAKE_SIZE] = {0xFF, 0xFF};
    Ports *ports = link->monitor->ports;
    int64_t awake_us = link->active_us;

    if (link->isospi) {
        link->active_us = ports_now_us(ports);
        if (link->active_us - awake_us > ISOSPI_AWAKE_US) {
            awake_us = link->active_us;
            if (spi_transfer(link->spi, wake, rx, sizeof(wake)) < 0)
                return fail(link, -ENODEV);
        }
    }
    link->monitor->health.frames++;
    if (spi_transfer(link->spi, tx, rx, size) < 0)
        return fail(link, -ENODEV);
    return link->isospi && ports_now_us(ports) - awake_us > ISOSPI_IDLE_US;
}

/* A question that a late host may have put to an idle port is put again: silence then says nothing of the
 * board. */
static int ask(Ltc2949Link *link, const uint8_t *tx, uint8_t *rx, size_t size) {
    int r = send(link, tx, rx, size);

    for (unsigned i = 1; i < LATE_TRIES && r > 0 && ltc2949_is_all(rx, size, 0xFF); i++) {
        link->monitor->health.retries++;
        r = send(link, tx, rx, size);
    }
    return MIN(r, 0);
}

static int tell(Ltc2949Link *link, const uint8_t *tx, size_t size) {
    uint8_t rx[FRAME_SIZE_MAX];
    int r = send(link, tx, rx, size);

    link->told_late = r > 0;
    return MIN(r, 0);
}

static int check_groups(const uint8_t *groups, size_t group_size, uint8_t *data, size_t size) {
    bool good = ltc2949_unpack(groups, group_size, data, size);

    if (good)
        return 0;
    if (ltc2949_is_booting(data, size))
        return -EAGAIN;
    if (ltc2949_is_all(groups, group_size + PEC_SIZE, 0xFF) && ltc2949_is_all(data, size, 0xFF))
        return -ETIMEDOUT;
    return ltc2949_is_all(groups, group_size + PEC_SIZE, 0) ? -ENOLINK : -EBADMSG;
}

static int read_frame(Ltc2949Link *link, unsigned address, uint8_t *data, size_t size) {
    uint8_t tx[FRAME_SIZE_MAX], rx[FRAME_SIZE_MAX];
    int r = ask(link, tx, rx, ltc2949_pack_dcmd(tx, (uint8_t)address, NULL, size));

    if (r < 0)
        return r;
    r = check_groups(rx + DCMD_HEADER_SIZE, MIN(size, GROUP_SIZE_MAX), data, size);
    return r < 0 ? fail(link, r) : 0;
}

/* A booting chip answers 01 to every read, but a register or two can also hold just that. REGSCTRL cannot. */
static int read_here(Ltc2949Link *link, unsigned address, uint8_t *data, size_t size) {
    int r = read_frame(link, address, data, size);

    if (r < 0 || !ltc2949_is_booting(data, size))
        return r;
    if (!ltc2949_may_mimic_booting(address, size))
        return fail(link, -EAGAIN);

    uint8_t regsctrl = 0;
    r = read_frame(link, REG_REGSCTRL, &regsctrl, 1);
    return r >= 0 && ltc2949_is_booting(&regsctrl, 1) ? fail(link, -EAGAIN) : r;
}

static int write_here(Ltc2949Link *link, unsigned address, const uint8_t *data, size_t size) {
    uint8_t tx[FRAME_SIZE_MAX];

    return tell(link, tx, ltc2949_pack_dcmd(tx, (uint8_t)address, data, size));
}

static int set_here(Ltc2949Link *link, unsigned address, const uint8_t *data, size_t size) {
    uint8_t back[LINK_DATA_MAX];

    for (unsigned tries = 1;; tries++) {
        int r = write_here(link, address, data, size);

        if (r >= 0)
            r = read_here(link, address, back, size);
        if (r < 0 || memcmp(data, back, size) == 0)
            return r;
        if (!link->told_late || tries == LATE_TRIES)
            return fail(link, -EIO);
    }
}

static int set_regsctrl(Ltc2949Link *link, uint8_t regsctrl) {
    link->regsctrl = 0;

    int r = set_here(link, REG_REGSCTRL, &regsctrl, 1);
    if (r >= 0)
        link->regsctrl = regsctrl;
    return r;
}

static int turn_page(Ltc2949Link *link, unsigned address) {
    uint8_t wanted = REGSCTRL_RDCVCONF | (address >= PAGE1(0) ? REGSCTRL_PAGE : 0);

    if ((address >= REG_OPCTRL && address <= REG_REGSCTRL) ||
        (link->regsctrl & (REGSCTRL_RDCVCONF | REGSCTRL_PAGE)) == wanted)
        return 0;
    return set_regsctrl(link, wanted);
}

int ltc2949_link_read(Ltc2949Link *link, unsigned address, uint8_t *data, size_t size) {
    int r = turn_page(link, address);

    return r < 0 ? r : read_here(link, address, data, size);
}

int ltc2949_link_write(Ltc2949Link *link, unsigned address, const uint8_t *data, size_t size) {
    int r = turn_page(link, address);

    return r < 0 ? r : write_here(link, address, data, size);
}

int ltc2949_link_set(Ltc2949Link *link, unsigned address, const uint8_t *data, size_t size) {
    int r = turn_page(link, address);

    return r < 0 ? r : set_here(link, address, data, size);
}

int ltc2949_link_lock(Ltc2949Link *link) {
    uint8_t regsctrl = REGSCTRL_RDCVCONF | REGSCTRL_MLK_REQUEST;
    int r = turn_page(link, REG_STATUS);

    if (r >= 0 && !ltc2949_link_is_locking(link)) {
        link->regsctrl = regsctrl;
        r = write_here(link, REG_REGSCTRL, &regsctrl, 1);
    }
    if (r >= 0)
        r = read_here(link, REG_REGSCTRL, &regsctrl, 1);
    if (r < 0)
        return r;

    link->regsctrl = regsctrl;
    return regsctrl == (REGSCTRL_RDCVCONF | REGSCTRL_MLK_LOCKED);
}

int ltc2949_link_unlock(Ltc2949Link *link) {
    return set_regsctrl(link, REGSCTRL_RDCVCONF);
}

int ltc2949_link_rewind(Ltc2949Link *link) {
    link->regsctrl = 0;
    return ltc2949_link_write_byte(link, REG_REGSCTRL, REGSCTRL_RDCVCONF);
}

int ltc2949_link_convert(Ltc2949Link *link) {
    uint8_t tx[COMMAND_SIZE];

    return tell(link, tx, ltc2949_pack_command(tx, COMMAND_ADCV));
}

int ltc2949_link_read_conversion(Ltc2949Link *link, int16_t codes[FAST_LANES]) {
    uint8_t tx[COMMAND_SIZE + 2 * (RDCV_GROUP_SIZE + PEC_SIZE)], rx[sizeof(tx)], data[2 * RDCV_GROUP_SIZE];
    const uint8_t *handshake = data + 2 * FAST_LANES;

    memset(tx, 0xFF, sizeof(tx));
    ltc2949_pack_command(tx, COMMAND_RDCV);
    int r = ask(link, tx, rx, sizeof(tx));
    if (r < 0)
        return r;
    r = check_groups(rx + COMMAND_SIZE, RDCV_GROUP_SIZE, data, sizeof(data));
    if (r < 0 || ltc2949_is_booting(data, sizeof(data)))
        return fail(link, r < 0 ? r : -EAGAIN);

    for (const uint8_t *byte = handshake; byte < data + sizeof(data); byte++)
        if (*byte != HS_NEW && (*byte != 0 || *handshake != 0))
            return fail(link, -EPROTO);
    if (*handshake != HS_NEW)
        return -ENODATA;
    for (size_t lane = 0; lane < FAST_LANES; lane++)
        codes[lane] = ltc2949_get_fast(data, lane);
    return 0;
}
