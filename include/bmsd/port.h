#pragma once

/* The hardware as the control thread sees it: SPI devices, UARTs, GPIO lines and a clock.
 *
 * Linux, the live simulator's endpoints and the virtual clock all stand behind this interface. Ports are
 * opened at start and belong to their Ports object. After that no call allocates, and only ports_wait() waits
 * (an SPI transfer takes its time on the wire). A device that goes away makes its calls fail, and the port
 * reopens it by itself when it is back, so a driver only has to keep trying. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include <bmsd/bounds.h>

#include "base/error.h"

typedef struct Spi Spi;
typedef struct Uart Uart;
typedef struct Line Line;
typedef struct Ports Ports;

typedef struct SpiSettings {
    const char *device;
    unsigned mode; /* 0..3; words are 8 bits, most significant first */
    uint32_t speed_hz;
} SpiSettings;

typedef struct UartSettings {
    const char *device;
    uint32_t baud; /* 8N1, raw */
} UartSettings;

/* A GPIO line as the pack's file names it: "RELAY_POS" or "gpiochip0:17", then optional flags. */
typedef struct LineSettings {
    char name[64];   /* as written, without the flags; empty if the line is not wired */
    char chip[48];   /* empty if the line is found by name */
    unsigned offset; /* within the chip */
    bool active_low;
    enum {
        LINE_BIAS_AS_IS,
        LINE_BIAS_PULL_UP,
        LINE_BIAS_PULL_DOWN
    } bias;
} LineSettings;

static inline bool line_is_wired(const LineSettings *settings) {
    return settings->name[0] != '\0';
}

struct Spi {
    /* One chip-select, full duplex. Returns 0 or a negative errno. */
    int (*transfer)(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size);
};

struct Uart {
    /* Queues all bytes at once. Returns 0 or a negative errno. */
    int (*write)(Uart *uart, const uint8_t *data, size_t size);
    /* Returns the count of bytes that were waiting, which may be 0, or a negative errno. */
    ssize_t (*read)(Uart *uart, uint8_t *data, size_t size);
    /* How often the receiver has lost bytes since the port was made. NULL if it cannot tell. */
    unsigned (*overruns)(Uart *uart);
};

/* Levels are logical: true is "active", whatever the line's polarity. */
struct Line {
    /* Returns 1, 0 or a negative errno. */
    int (*get)(Line *line);
    /* Callers set it on every cycle, which repeats a write that was lost. A reopened output starts inactive.
     */
    int (*set)(Line *line, bool active);
};

/* `ready` may be NULL. Otherwise ports_wait() sets it, and returns, when new bytes arrive or an input
 * changes; the owner clears it. It is set once for each arrival, so read until the port is empty or the
 * answer whole. A failed open says in `error` what to do about it. Outputs start inactive. */
struct Ports {
    int (*open_spi)(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error);
    int (*open_uart)(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret, Error *error);
    int (*open_input)(Ports *ports, const LineSettings *settings, bool *ready, Line **ret, Error *error);
    int (*open_output)(Ports *ports, const LineSettings *settings, Line **ret, Error *error);
    int64_t (*now_us)(Ports *ports);
    /* Returns at the absolute deadline or when something is ready. A deadline in the past only polls. */
    void (*wait)(Ports *ports, int64_t deadline_us);
    /* Drives every output inactive and closes every port. */
    void (*free)(Ports *ports);
};

static inline int spi_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    return spi->transfer(spi, tx, rx, size);
}

static inline int uart_write(Uart *uart, const uint8_t *data, size_t size) {
    return uart->write(uart, data, size);
}

static inline ssize_t uart_read(Uart *uart, uint8_t *data, size_t size) {
    return uart->read(uart, data, size);
}

static inline unsigned uart_overruns(Uart *uart) {
    return uart->overruns ? uart->overruns(uart) : 0;
}

static inline int line_get(Line *line) {
    return line->get(line);
}

static inline int line_set(Line *line, bool active) {
    return line->set(line, active);
}

static inline int64_t ports_now_us(Ports *ports) {
    return ports->now_us(ports);
}

static inline void ports_wait(Ports *ports, int64_t deadline_us) {
    ports->wait(ports, deadline_us);
}

static inline void ports_free(Ports *ports) {
    ports->free(ports);
}
DEFINE_CLEANUP(Ports *, ports_free)
