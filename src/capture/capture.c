/* Ports that pass every call on, and hand a copy of each frame to the writer. A port is known as a chip's by
 * the device that the chip's section names, so neither drivers nor the control code know of the capture. */

#include "capture/capture.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include <bmsd/port-relay.h>

#include "capture/writer.h"

typedef struct Tap {
    Spi spi;
    Uart uart;
    Spi *inner_spi;
    Uart *inner_uart;
    Capture *capture;
    const char *chip;
    uint8_t port;
    int last_error; /* a lost device fails every call, and is recorded once */
} Tap;

struct Capture {
    PortRelay relay;
    CaptureWriter *writer;
    int64_t start_us;
    MonitorConfig monitors[MONITORS_MAX];
    unsigned n_monitors;
    Tap taps[MONITORS_MAX][CAPTURE_PORTS_MAX];
    uint8_t n_taps[MONITORS_MAX];
};

static Capture *capture_of(Ports *ports) {
    return CONTAINER_OF(ports, Capture, relay.ports);
}

static Record stamp(const Tap *tap, RecordKind kind, size_t size) {
    return (Record){
        .time_us = ports_now_us(tap->capture->relay.inner) - tap->capture->start_us,
        .chip = tap->chip,
        .port = tap->port,
        .kind = (uint8_t)kind,
        .size = (uint16_t)MIN(size, UINT16_MAX),
    };
}

/* Returns whether the call succeeded. */
static bool note_result(Tap *tap, int r) {
    if (r < 0 && r != tap->last_error)
        capture_writer_add(tap->capture->writer, stamp(tap, RECORD_ERROR, (size_t)-r), NULL, NULL);
    tap->last_error = r;
    return r >= 0;
}

static void add_serial(Tap *tap, RecordKind kind, const uint8_t *data, size_t size) {
    for (size_t done = 0; done < size; done += CAPTURE_FRAME_MAX)
        capture_writer_add(tap->capture->writer, stamp(tap, kind, MIN(size - done, CAPTURE_FRAME_MAX)),
                           data + done, NULL);
}

static int tap_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    Tap *tap = CONTAINER_OF(spi, Tap, spi);
    uint8_t sent[CAPTURE_FRAME_MAX];

    /* A driver may receive into the buffer that it sends from. */
    memcpy(sent, tx, MIN(size, sizeof(sent)));
    int r = spi_transfer(tap->inner_spi, tx, rx, size);
    if (note_result(tap, r) && size > 0)
        capture_writer_add(tap->capture->writer, stamp(tap, RECORD_SPI, size), sent, rx);
    return r;
}

static int tap_write(Uart *uart, const uint8_t *data, size_t size) {
    Tap *tap = CONTAINER_OF(uart, Tap, uart);
    int r = uart_write(tap->inner_uart, data, size);

    if (note_result(tap, r))
        add_serial(tap, RECORD_WRITE, data, size);
    return r;
}

static ssize_t tap_read(Uart *uart, uint8_t *data, size_t size) {
    Tap *tap = CONTAINER_OF(uart, Tap, uart);
    ssize_t count = uart_read(tap->inner_uart, data, size);

    if (note_result(tap, (int)MIN(count, 0)))
        add_serial(tap, RECORD_READ, data, (size_t)count);
    return count;
}

static unsigned tap_overruns(Uart *uart) {
    return uart_overruns(CONTAINER_OF(uart, Tap, uart)->inner_uart);
}

static bool names_device(const MonitorConfig *monitor, const char *device) {
    for (size_t i = 0; i < monitor->section->n_keys; i++) {
        const ConfigKey *key = &monitor->section->keys[i];

        if (key->type == KEY_DEVICE && strcmp((const char *)monitor->settings + key->offset, device) == 0)
            return true;
    }
    return false;
}

/* Returns NULL for a device that is no chip's, which then goes unrecorded. */
static Tap *add_tap(Capture *capture, const char *device) {
    for (unsigned i = 0; i < capture->n_monitors; i++) {
        if (!names_device(&capture->monitors[i], device) || capture->n_taps[i] == CAPTURE_PORTS_MAX)
            continue;

        uint8_t port = capture->n_taps[i]++;
        capture->taps[i][port] = (Tap){
            .spi = {.transfer = tap_transfer},
            .uart = {.write = tap_write, .read = tap_read, .overruns = tap_overruns},
            .capture = capture,
            .chip = capture->monitors[i].section->name,
            .port = port,
        };
        return &capture->taps[i][port];
    }
    return NULL;
}

static int open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    Capture *capture = capture_of(ports);
    int r = port_relay_open_spi(ports, settings, ret, error);
    Tap *tap = r < 0 ? NULL : add_tap(capture, settings->device);

    if (tap) {
        tap->inner_spi = *ret;
        *ret = &tap->spi;
    }
    return r;
}

static int open_uart(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret, Error *error) {
    Capture *capture = capture_of(ports);
    int r = port_relay_open_uart(ports, settings, ready, ret, error);
    Tap *tap = r < 0 ? NULL : add_tap(capture, settings->device);

    if (tap) {
        tap->inner_uart = *ret;
        *ret = &tap->uart;
    }
    return r;
}

int capture_new(Capture **ret, const char *path, uint64_t size_max, const Config *config, Ports *ports,
                Error *error) {
    if (size_max < CAPTURE_SIZE_MIN || size_max > CAPTURE_SIZE_MAX)
        return error_set(error, -EINVAL, "a capture's size must be from %" PRIu64 " KiB to %" PRIu64 " GiB",
                         CAPTURE_SIZE_MIN >> 10, CAPTURE_SIZE_MAX >> 30);

    CLEANUP(freep) Capture *capture = calloc(1, sizeof(*capture));
    if (!capture)
        return error_set(error, -ENOMEM, "out of memory");

    port_relay_init(&capture->relay, ports);
    capture->relay.ports.open_spi = open_spi;
    capture->relay.ports.open_uart = open_uart;
    capture->start_us = ports_now_us(ports);
    capture->n_monitors = config->n_monitors;
    memcpy(capture->monitors, config->monitors, sizeof(capture->monitors));

    int r = capture_writer_new(&capture->writer, path, size_max, config, error);
    if (r < 0)
        return r;
    *ret = TAKE(capture);
    return 0;
}

void capture_free(Capture *capture) {
    capture_writer_free(capture->writer);
    free(capture);
}

Ports *capture_ports(Capture *capture) {
    return &capture->relay.ports;
}
