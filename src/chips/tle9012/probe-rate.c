/* The rate that a UART really makes. Its driver may report the one that was asked for, and the echo comes
 * back whole at any rate. But a long echo takes its time. */

#include <string.h>

#include "chips/tle9012/probe.h"

#define LONG_BURST 2000U
#define SHORT_BURST 16U
#define BURSTS 3U
#define BITS_PER_BYTE 10
#define IDLE_BYTE 0xFF               /* a start bit alone, which begins no command */
#define TIMEOUT_US (300 * US_PER_MS) /* enough for 115200 bit/s */

/* TIME_NEVER if some bytes do not come back. */
static int64_t time_echo(Link *link, size_t size) {
    uint8_t bytes[LONG_BURST];
    size_t n_received = 0;

    tle_link_drain(link);
    link->leftovers = true;
    memset(bytes, IDLE_BYTE, size);
    int64_t start_us = ports_now_us(link->ports);
    if (uart_write(link->uart, bytes, size) < 0)
        return TIME_NEVER;

    while (ports_now_us(link->ports) < start_us + TIMEOUT_US) {
        ports_wait(link->ports, start_us + TIMEOUT_US);
        n_received += tle_link_drain(link);
        if (n_received >= size)
            return ports_now_us(link->ports) - start_us;
    }
    return TIME_NEVER;
}

/* A delay only ever adds, so the quickest of each counts. */
double tle_probe_measure_baud(const Probe *probe) {
    Link *link = &probe->chain->link;
    int64_t short_us = TIME_NEVER;
    int64_t long_us = TIME_NEVER;

    for (unsigned i = 0; i < BURSTS; i++) {
        int64_t took_us = time_echo(link, SHORT_BURST);
        short_us = MIN(short_us, took_us);
        took_us = time_echo(link, LONG_BURST);
        long_us = MIN(long_us, took_us);
    }
    /* Behind a USB adapter, the latency timer decides. */
    if (long_us == TIME_NEVER || short_us > long_us / 4)
        return NAN;
    return (LONG_BURST - SHORT_BURST) * BITS_PER_BYTE / seconds_from_us(long_us - short_us);
}
