#include "control/probe/probe-ports.h"

#include <errno.h>
#include <string.h>

#include <bmsd/port-relay.h>

#include "base/duration.h"

#define SLOTS_MAX 48U
#define BITS_PER_WORD 8
#define ADAPTER_LATENCY_US (20 * US_PER_MS) /* a USB adapter's, which is no fault of the host */

typedef struct Slot {
    ProbePorts *all;
    char name[PATH_SIZE];
    Spi spi;
    Uart uart;
    Line line;
    Spi *inner_spi;
    Uart *inner_uart;
    Line *inner_line;

    bool ready;
    bool *owner_ready; /* may be NULL */
    uint32_t speed_hz;
    int64_t written_us; /* TIME_NEVER once something has come back */
    bool follows_owner;
    bool held_level;
} Slot;

struct ProbePorts {
    PortRelay relay;
    const Config *config;
    Slot slots[SLOTS_MAX];
    unsigned n_slots;
    int64_t seen_us;
    int64_t late_us;
};

static ProbePorts *from_ports(Ports *ports) {
    return CONTAINER_OF(ports, ProbePorts, relay.ports);
}

/* `allowed_us` is what may have passed since the last look. */
static int64_t look_at_clock(ProbePorts *self, int64_t allowed_us) {
    int64_t now_us = ports_now_us(self->relay.inner);

    self->late_us = MAX(self->late_us, now_us - self->seen_us - allowed_us);
    return self->seen_us = now_us;
}

static int64_t now_us(Ports *ports) {
    return look_at_clock(from_ports(ports), 0);
}

static void wait_until(Ports *ports, int64_t deadline_us) {
    ProbePorts *self = from_ports(ports);
    int64_t start_us = look_at_clock(self, 0);

    ports_wait(self->relay.inner, deadline_us);
    look_at_clock(self, deadline_us > start_us ? deadline_us - start_us : 0);
    for (Slot *slot = self->slots; slot < self->slots + self->n_slots; slot++) {
        if (slot->ready && slot->owner_ready)
            *slot->owner_ready = true;
        slot->ready = false;
    }
}

static int transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    Slot *slot = CONTAINER_OF(spi, Slot, spi);
    int r = spi_transfer(slot->inner_spi, tx, rx, size);

    look_at_clock(slot->all, (int64_t)size * BITS_PER_WORD * US_PER_S / slot->speed_hz);
    return r;
}

static int write_uart(Uart *uart, const uint8_t *data, size_t size) {
    Slot *slot = CONTAINER_OF(uart, Slot, uart);

    slot->written_us = look_at_clock(slot->all, 0);
    return uart_write(slot->inner_uart, data, size);
}

/* Received bytes pass through a kernel worker, which can be late while this thread is not. */
static ssize_t read_uart(Uart *uart, uint8_t *data, size_t size) {
    Slot *slot = CONTAINER_OF(uart, Slot, uart);
    ssize_t count = uart_read(slot->inner_uart, data, size);
    int64_t read_us = look_at_clock(slot->all, 0);

    if (count > 0 && slot->written_us != TIME_NEVER) {
        slot->all->late_us = MAX(slot->all->late_us, read_us - slot->written_us - ADAPTER_LATENCY_US);
        slot->written_us = TIME_NEVER;
    }
    return count;
}

static unsigned count_overruns(Uart *uart) {
    return uart_overruns(CONTAINER_OF(uart, Slot, uart)->inner_uart);
}

static int get_line(Line *line) {
    return line_get(CONTAINER_OF(line, Slot, line)->inner_line);
}

static int set_line(Line *line, bool active) {
    Slot *slot = CONTAINER_OF(line, Slot, line);

    return line_set(slot->inner_line, slot->follows_owner ? active : slot->held_level);
}

static Slot *find_slot(Ports *ports, const char *name, bool *ready) {
    ProbePorts *self = from_ports(ports);
    Slot *slot = self->slots;

    while (slot < self->slots + self->n_slots && strcmp(slot->name, name) != 0)
        slot++;
    if (slot == self->slots + SLOTS_MAX)
        return NULL;
    if (slot == self->slots + self->n_slots) {
        *slot = (Slot){
            .all = self,
            .spi = {.transfer = transfer},
            .uart = {.write = write_uart, .read = read_uart, .overruns = count_overruns},
            .line = {.get = get_line, .set = set_line},
        };
        snprintf(slot->name, sizeof(slot->name), "%s", name);
        self->n_slots++;
    }
    slot->owner_ready = ready;
    slot->written_us = TIME_NEVER;
    return slot;
}

/* Opening a device may take its time. */
static int opened(Slot *slot, int r) {
    slot->all->seen_us = ports_now_us(slot->all->relay.inner);
    return r;
}

static int refuse(Error *error) {
    return error_set(error, -ENOSPC, "the probe takes %u devices and lines at most", SLOTS_MAX);
}

static int open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    Slot *slot = find_slot(ports, settings->device, NULL);
    if (!slot)
        return refuse(error);

    Spi *spi = slot->inner_spi;
    int r = spi ? 0 : port_relay_open_spi(ports, settings, &spi, error);
    slot->inner_spi = r < 0 ? NULL : spi;
    slot->speed_hz = MAX(settings->speed_hz, 1U);
    *ret = &slot->spi;
    return opened(slot, r);
}

static int open_uart(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret, Error *error) {
    Slot *slot = find_slot(ports, settings->device, ready);
    if (!slot)
        return refuse(error);

    Uart *uart = slot->inner_uart;
    int r = uart ? 0 : port_relay_open_uart(ports, settings, &slot->ready, &uart, error);
    slot->inner_uart = r < 0 ? NULL : uart;
    *ret = &slot->uart;
    return opened(slot, r);
}

static int open_input(Ports *ports, const LineSettings *settings, bool *ready, Line **ret, Error *error) {
    Slot *slot = find_slot(ports, settings->name, ready);
    if (!slot)
        return refuse(error);

    Line *line = slot->inner_line;
    int r = line ? 0 : port_relay_open_input(ports, settings, &slot->ready, &line, error);
    slot->inner_line = r < 0 ? NULL : line;
    *ret = &slot->line;
    return opened(slot, r);
}

static bool belongs_to_a_chip(const Config *config, const LineSettings *line) {
    for (const MonitorConfig *chip = config->monitors; chip < config->monitors + config->n_monitors; chip++)
        for (size_t i = 0; i < chip->section->n_keys; i++) {
            const ConfigKey *key = &chip->section->keys[i];
            const LineSettings *own = (const void *)((const char *)chip->settings + key->offset);

            if (key->type == KEY_LINE && strcmp(own->name, line->name) == 0)
                return true;
        }
    return false;
}

static int open_output(Ports *ports, const LineSettings *settings, Line **ret, Error *error) {
    const Config *config = from_ports(ports)->config;
    Slot *slot = find_slot(ports, settings->name, NULL);
    if (!slot)
        return refuse(error);

    Line *line = slot->inner_line;
    int r = line ? 0 : port_relay_open_output(ports, settings, &line, error);
    slot->inner_line = r < 0 ? NULL : line;
    slot->follows_owner = belongs_to_a_chip(config, settings);
    slot->held_level = strcmp(settings->name, config->lines.cutoff.name) == 0;
    *ret = &slot->line;
    if (r >= 0)
        line_set(*ret, false);
    return opened(slot, r);
}

int probe_ports_new(ProbePorts **ret, const Config *config, Ports *inner) {
    ProbePorts *self = calloc(1, sizeof(*self));
    if (!self)
        return -ENOMEM;

    port_relay_init(&self->relay, inner);
    self->relay.ports.open_spi = open_spi;
    self->relay.ports.open_uart = open_uart;
    self->relay.ports.open_input = open_input;
    self->relay.ports.open_output = open_output;
    self->relay.ports.now_us = now_us;
    self->relay.ports.wait = wait_until;
    self->config = config;
    self->seen_us = ports_now_us(inner);
    *ret = self;
    return 0;
}

void probe_ports_free(ProbePorts *self) {
    free(self);
}

Ports *probe_ports_hand_over(ProbePorts *self) {
    for (Slot *slot = self->slots; slot < self->slots + self->n_slots; slot++)
        slot->owner_ready = NULL;
    self->seen_us = ports_now_us(self->relay.inner);
    self->late_us = 0;
    return &self->relay.ports;
}

int64_t probe_ports_take_lateness_us(ProbePorts *self) {
    look_at_clock(self, 0);

    int64_t late_us = self->late_us;
    self->late_us = 0;
    return late_us;
}

unsigned probe_ports_overruns(ProbePorts *self) {
    unsigned count = 0;

    for (Slot *slot = self->slots; slot < self->slots + self->n_slots; slot++)
        count += slot->inner_uart ? uart_overruns(slot->inner_uart) : 0;
    return count;
}
