#include "liar.h"

#include <errno.h>
#include <string.h>

#include "fuzz.h"

static bool is_spoiling(const Liar *liar, Spoiling spoiling) {
    return liar->n_spared == 0 && liar->n_spoiled > 0 && liar->spoiling == spoiling;
}

uint8_t liar_twist(Liar *liar, unsigned address, uint8_t value) {
    Lie *lie = &liar->lies[address % LIAR_ADDRESSES];

    if (is_spoiling(liar, SPOIL_VALUES))
        return random_next(&liar->random);
    if (lie->skip > 0) {
        lie->skip--;
    } else if (lie->count > 0) {
        lie->count--;
        return (value & lie->keep) ^ lie->flip;
    }
    return value;
}

void liar_repent(Liar *liar) {
    memset(liar->lies, 0, sizeof(liar->lies));
    liar->n_spoiled = 0;
    liar->turned_lines = 0;
}

static int spoil(Liar *liar, uint8_t *data, size_t size) {
    int r = is_spoiling(liar, SPOIL_PORT) ? -EIO : 0;

    if (is_spoiling(liar, SPOIL_LOW) || is_spoiling(liar, SPOIL_HIGH))
        memset(data, liar->spoiling == SPOIL_HIGH ? 0xFF : 0, size);
    if (is_spoiling(liar, SPOIL_BYTES) || is_spoiling(liar, SPOIL_FLOOD))
        for (size_t i = 0; i < size; i++)
            data[i] = random_next(&liar->random);

    if (liar->n_spared > 0)
        liar->n_spared--;
    else if (liar->n_spoiled > 0)
        liar->n_spoiled--;
    return r;
}

static int transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    LiarPort *port = CONTAINER_OF(spi, LiarPort, spi);

    int r = spi_transfer(port->honest, tx, rx, size);
    if (r < 0)
        return r;
    port->liar->dialect->spi(port->liar, tx, rx, size);
    return spoil(port->liar, rx, size);
}

static int write_uart(Uart *uart, const uint8_t *data, size_t size) {
    LiarPort *port = CONTAINER_OF(uart, LiarPort, uart);

    port->command_size = size;
    port->n_read = 0;
    return uart_write(port->honest, data, size);
}

static ssize_t read_uart(Uart *uart, uint8_t *data, size_t size) {
    LiarPort *port = CONTAINER_OF(uart, LiarPort, uart);
    ssize_t n = uart_read(port->honest, data, size);

    for (ssize_t i = 0; i < n; i++, port->n_read++)
        if (port->n_read >= port->command_size)
            data[i] = port->liar->dialect->uart(port, port->n_read - port->command_size, data[i]);
    if (is_spoiling(port->liar, SPOIL_FLOOD))
        n = size;
    if (n <= 0)
        return n;

    int r = spoil(port->liar, data, n);
    return r < 0 ? r : n;
}

static int get_line(Line *line) {
    LiarPort *port = CONTAINER_OF(line, LiarPort, line);
    int level = line_get(port->honest);

    return level < 0 ? level : level ^ (int)(port->liar->turned_lines >> (port - port->liar->opened) & 1);
}

static Liar *from_ports(Ports *ports) {
    return CONTAINER_OF(ports, Liar, relay.ports);
}

static LiarPort *add_port(Liar *liar, void *honest) {
    REQUIRE(liar->n_opened < LIAR_PORTS_MAX);
    LiarPort *port = &liar->opened[liar->n_opened++];

    *port = (LiarPort){{transfer},
                       {.write = write_uart, .read = read_uart},
                       {.get = get_line},
                       .honest = honest,
                       .liar = liar};
    return port;
}

static bool is_ours(const Liar *liar, const char *device) {
    return strncmp(device, liar->dialect->device, strlen(liar->dialect->device)) == 0;
}

static int open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    Liar *liar = from_ports(ports);

    int r = port_relay_open_spi(ports, settings, ret, error);
    if (r >= 0 && is_ours(liar, settings->device))
        *ret = &add_port(liar, *ret)->spi;
    return r;
}

static int open_uart(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret, Error *error) {
    Liar *liar = from_ports(ports);

    int r = port_relay_open_uart(ports, settings, ready, ret, error);
    if (r >= 0 && is_ours(liar, settings->device))
        *ret = &add_port(liar, *ret)->uart;
    return r;
}

static int open_input(Ports *ports, const LineSettings *settings, bool *ready, Line **ret, Error *error) {
    Liar *liar = from_ports(ports);

    int r = port_relay_open_input(ports, settings, ready, ret, error);
    if (r >= 0)
        *ret = &add_port(liar, *ret)->line;
    return r;
}

void liar_init(Liar *liar, Ports *honest, const Dialect *dialect) {
    *liar = (Liar){.dialect = dialect};
    port_relay_init(&liar->relay, honest);
    liar->relay.ports.open_spi = open_spi;
    liar->relay.ports.open_uart = open_uart;
    liar->relay.ports.open_input = open_input;
}
