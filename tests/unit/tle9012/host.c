#include "host.h"

#include "chips/tle9012/frame.h"

Host host_new(unsigned n_cells, const char *cells, const char *settings) {
    Host host = {.rig = rig_new(n_cells, cells, settings)};
    Ports *ports = host.rig->ports;
    assert_int_equal(ports->open_uart(ports, &(UartSettings){"/dev/ttyS1", 2000000}, NULL, &host.uart, NULL),
                     0);
    return host;
}

Host host_start(unsigned n_cells, const char *cells, const char *settings) {
    Host host = host_new(n_cells, cells, settings);
    const CountList *nodes = &host.rig->config->monitors[0].node_cells;

    host_wake(&host);
    for (unsigned id = 1; id <= nodes->count; id++) {
        unsigned channels = 0x0FFF & 0x0FFF << (12 - nodes->values[id - 1]);
        assert_int_equal(host_write(&host, 0, 0x36, id | (id == nodes->count ? 0x0800 : 0)), 0);
        assert_int_equal(host_write(&host, id, 0x01, channels), 0);
        assert_int_equal(host_write(&host, id, 0x3E, channels), 0);
    }
    return host;
}

size_t host_send(Host *host, const uint8_t *bytes, size_t size) {
    uint8_t echo[16];

    assert_int_equal(uart_write(host->uart, bytes, size), 0);
    rig_wait(host->rig, 5 * (int64_t)size + 10);
    assert_int_equal(uart_read(host->uart, echo, size), size);
    assert_memory_equal(echo, bytes, size);

    host->size = 0;
    for (ssize_t n = 1; n > 0; host->size += (size_t)n) {
        rig_wait(host->rig, 10);
        n = uart_read(host->uart, host->answer + host->size, sizeof(host->answer) - host->size);
    }
    return host->size;
}

void host_wake(Host *host) {
    TleCommand wake = tle_frame_wake(2000000);
    assert_int_equal(host_send(host, wake.bytes, wake.size), 0);
    rig_wait(host->rig, 10 * MS);
}

int host_read(Host *host, unsigned id, unsigned address) {
    TleCommand command = tle_frame_read(id, (uint8_t)address);
    TleAnswer answer;
    if (host_send(host, command.bytes, command.size) == 0)
        return SILENCE;
    assert_int_equal(tle_frame_parse_answer(host->answer, &answer), 0);
    return answer.value;
}

int host_write(Host *host, unsigned id, unsigned address, unsigned value) {
    TleCommand command = tle_frame_write(id, (uint8_t)address, (uint16_t)value);
    return host_send(host, command.bytes, command.size) == 0 ? SILENCE : tle_mirror(host->answer[0]);
}

void host_wait(Host *host, int64_t duration_us) {
    for (; duration_us > SECONDS; duration_us -= SECONDS) {
        rig_wait(host->rig, SECONDS);
        host_write(host, ALL, 0x3D, 0x7F);
    }
    rig_wait(host->rig, duration_us);
}
