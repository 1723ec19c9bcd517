#pragma once

/* Ports that pass every call on to others. Whoever wants to see or change some calls embeds a relay, and
 * replaces those. Freeing it leaves the inner ports alone. */

#include <bmsd/port.h>

typedef struct PortRelay {
    Ports ports;
    Ports *inner;
} PortRelay;

static inline Ports *port_relay_inner(Ports *ports) {
    return CONTAINER_OF(ports, PortRelay, ports)->inner;
}

static inline int port_relay_open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    Ports *inner = port_relay_inner(ports);
    return inner->open_spi(inner, settings, ret, error);
}

static inline int port_relay_open_uart(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret,
                                       Error *error) {
    Ports *inner = port_relay_inner(ports);
    return inner->open_uart(inner, settings, ready, ret, error);
}

static inline int port_relay_open_input(Ports *ports, const LineSettings *settings, bool *ready, Line **ret,
                                        Error *error) {
    Ports *inner = port_relay_inner(ports);
    return inner->open_input(inner, settings, ready, ret, error);
}

static inline int port_relay_open_output(Ports *ports, const LineSettings *settings, Line **ret,
                                         Error *error) {
    Ports *inner = port_relay_inner(ports);
    return inner->open_output(inner, settings, ret, error);
}

static inline int64_t port_relay_now_us(Ports *ports) {
    return ports_now_us(port_relay_inner(ports));
}

static inline void port_relay_wait(Ports *ports, int64_t deadline_us) {
    ports_wait(port_relay_inner(ports), deadline_us);
}

static inline void port_relay_free(Ports *ports UNUSED) {
}

static inline void port_relay_init(PortRelay *relay, Ports *inner) {
    relay->inner = inner;
    relay->ports = (Ports){
        .open_spi = port_relay_open_spi,
        .open_uart = port_relay_open_uart,
        .open_input = port_relay_open_input,
        .open_output = port_relay_open_output,
        .now_us = port_relay_now_us,
        .wait = port_relay_wait,
        .free = port_relay_free,
    };
}
