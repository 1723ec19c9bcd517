/* Where a ring is broken. While one UART drives every node, the other hears all of that traffic come round,
 * unless the last link is open. While both drive, the break lies between their last nodes. */

#include "chips/tle9012/driver.h"

#define DEAF_CYCLES 3U

/* NULL unless exactly one end of a ring has no nodes. */
static Chain *listener(Driver *driver) {
    Chain *chains = driver->chains;
    if (driver->n_chains < 2 || (chains[0].n_nodes == 0) == (chains[1].n_nodes == 0))
        return NULL;
    return chains[0].n_nodes == 0 ? &chains[0] : &chains[1];
}

void tle_ring_listen(Driver *driver) {
    Chain *chain = listener(driver);
    if (chain && driver->activity == ACTIVITY_RUNNING && !tle_chain_is_busy(chain))
        driver->n_overheard += tle_link_drain(&chain->link);
}

void tle_ring_judge(Driver *driver) {
    if (driver->n_chains < 2 || driver_nodes_reached(driver) < driver->n_nodes)
        return;

    uint64_t n_carried = driver->chains[0].link.n_carried + driver->chains[1].link.n_carried;
    /* An open wire may pick up a few bytes of noise, and a slow adapter lags behind. */
    bool deaf = driver->n_overheard < (n_carried - driver->n_carried) / 4;
    driver->deaf_cycles = deaf ? MIN(driver->deaf_cycles + 1, DEAF_CYCLES) : 0;
    driver->n_carried = n_carried;
    driver->n_overheard = 0;
    if (listener(driver) && driver->deaf_cycles < DEAF_CYCLES)
        return;

    unsigned below = driver->chains[driver->chains[0].from_top ? 1 : 0].n_nodes;
    const char *detail = below == 0                 ? "between the host and the lowest node"
                         : below == driver->n_nodes ? "between the highest node and the host"
                                                    : "between this node and the one above";
    monitor_raise(driver->monitor, (Alarm){ALARM_LINK_BROKEN, ALARM_NO_INDEX, below, detail});
}
