#pragma once

/* Register access over SPI or isoSPI. An address on page 1 is PAGE1(offset), and the link turns the page.
 * The chip acknowledges nothing, so a write is certain only once it has been read back.
 *
 * Every call returns 0 or one of:
 *   -ENODEV     the port failed          -EBADMSG   a wrong PEC
 *   -ETIMEDOUT  SDO stayed high          -EAGAIN    the chip is booting
 *   -ENOLINK    SDO stayed low           -EIO       it read back something else */

#include <bmsd/monitor.h>
#include <bmsd/settings/ltc2949.h>

#include "chips/ltc2949/coding.h"
#include "chips/ltc2949/registers.h"

#define LINK_DATA_MAX (3 * GROUP_SIZE_MAX)

typedef struct Ltc2949Link {
    Monitor *monitor;
    Spi *spi;
    bool isospi;
    int64_t active_us;
    bool told_late;   /* the last write may have found isoSPI idle */
    uint8_t regsctrl; /* as the chip is known to hold it, or 0 */
} Ltc2949Link;

int ltc2949_link_open(Ltc2949Link *link, Monitor *monitor, Error *error);

int ltc2949_link_read(Ltc2949Link *link, unsigned address, uint8_t *data, size_t size);
int ltc2949_link_write(Ltc2949Link *link, unsigned address, const uint8_t *data, size_t size);
/* Writes and reads back. */
int ltc2949_link_set(Ltc2949Link *link, unsigned address, const uint8_t *data, size_t size);

static inline int ltc2949_link_write_byte(Ltc2949Link *link, unsigned address, uint8_t value) {
    return ltc2949_link_write(link, address, &value, 1);
}

static inline int ltc2949_link_set_byte(Ltc2949Link *link, unsigned address, uint8_t value) {
    return ltc2949_link_set(link, address, &value, 1);
}

/* Asks for the memory lock on page 0, or asks how that goes. Returns 1 once the lock is held. */
int ltc2949_link_lock(Ltc2949Link *link);
int ltc2949_link_unlock(Ltc2949Link *link);
/* Gives up any lock without needing an answer, which a booting chip cannot give. */
int ltc2949_link_rewind(Ltc2949Link *link);

static inline bool ltc2949_link_is_locking(const Ltc2949Link *link) {
    return link->regsctrl & (REGSCTRL_MLK_REQUEST | REGSCTRL_MLK_LOCKED);
}

int ltc2949_link_convert(Ltc2949Link *link);
/* Also returns -ENODATA if nothing is new, and -EPROTO if the reply holds no conversion. */
int ltc2949_link_read_conversion(Ltc2949Link *link, int16_t codes[FAST_LANES]);
