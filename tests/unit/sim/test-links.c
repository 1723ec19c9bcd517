/* The virtual ports, with a model that only echoes. */

#include <errno.h>
#include <string.h>

#include "bench.h"

#define BAUD 1000000U /* 10 us a byte */

typedef struct Bench {
    World *world;
    Ports *ports;
    Spi *spi;
    Uart *uart;
    bool ready;
} Bench;

static int64_t echo_advance(void *model UNUSED, int64_t now_us UNUSED) {
    return TIME_NEVER;
}

static void echo_spi(void *model UNUSED, int64_t now_us UNUSED, const SpiFormat *format UNUSED,
                     const uint8_t *mosi, uint8_t *miso, size_t size) {
    memcpy(miso, mosi, size);
}

static void echo_uart(void *model, int64_t now_us, unsigned port UNUSED, uint32_t baud UNUSED,
                      const uint8_t *data, size_t size) {
    serial_link_send(*(SerialLink **)model, now_us, data, size);
}

static const ModelType echo_model = {
    .name = "echo", .advance = echo_advance, .spi = echo_spi, .uart = echo_uart};

static int setup(void **state) {
    Bench *bench = *state = calloc(1, sizeof(Bench));
    if (!bench)
        return -1;

    bench->world = bench_world("ebike-13s", 1, NULL);
    Board *board = &bench->world->boards[0];
    board->type = &echo_model;
    *(SerialLink **)board->model = board_add_uart(board, "/dev/ttyS9", 0);
    if (world_open_ports(bench->world, &bench->ports) < 0)
        return -1;

    Ports *ports = bench->ports;
    return ports->open_spi(ports, &(SpiSettings){"/dev/spidev0.0", 0, 1000000}, &bench->spi, NULL) ||
           ports->open_uart(ports, &(UartSettings){"/dev/ttyS9", BAUD}, &bench->ready, &bench->uart, NULL);
}

static int teardown(void **state) {
    Bench *bench = *state;

    ports_free(bench->ports);
    world_free(bench->world);
    free(bench);
    return 0;
}

/* Sends zeroes, and counts the bits that come back set. */
static unsigned spi_errors(Bench *bench, size_t size) {
    uint8_t tx[1000] = {0};
    uint8_t rx[1000];
    unsigned count = 0;

    assert_int_equal(spi_transfer(bench->spi, tx, rx, size), 0);
    for (size_t i = 0; i < size; i++)
        count += (unsigned)__builtin_popcount(rx[i]);
    return count;
}

TEST(a_transfer_takes_its_time_on_the_wire) {
    Bench *bench = *state;

    assert_int_equal(spi_errors(bench, 100), 0);
    assert_in_range(ports_now_us(bench->ports), 800, 810);
}

TEST(a_burst_wakes_the_host_once_it_is_whole) {
    Bench *bench = *state;
    uint8_t data[32];

    uart_write(bench->uart, (const uint8_t *)"0123456789", 10);
    uart_write(bench->uart, (const uint8_t *)"abcdefghij", 10);
    assert_int_equal(uart_read(bench->uart, data, sizeof(data)), 0);
    ports_wait(bench->ports, US_PER_S);
    assert_true(bench->ready);
    assert_int_equal(ports_now_us(bench->ports), 20 * 10 + HOST_TURNAROUND_US);
    assert_int_equal(uart_read(bench->uart, data, sizeof(data)), 20);
    assert_memory_equal(data, "0123456789abcdefghij", 20);

    bench->ready = false;
    ports_wait(bench->ports, US_PER_S);
    assert_false(bench->ready);
}

TEST(noise_has_its_rate_in_both_directions) {
    Bench *bench = *state;
    unsigned count = 0;

    bench_do(bench->world, "link spidev0.0 noise 1e-3");
    for (unsigned i = 0; i < 250; i++)
        count += spi_errors(bench, 1000);
    assert_in_range(count, 3800, 4200);
}

TEST(a_mishap_strikes_the_nth_frame_alone) {
    Bench *bench = *state;

    bench_do(bench->world, "link spidev0.0 corrupt 3");
    for (unsigned i = 1; i <= 5; i++)
        assert_int_equal(spi_errors(bench, 4), i == 3);
    bench_do(bench->world, "link spidev0.0 drop");
    assert_int_equal(spi_errors(bench, 4), 32);

    int64_t before_us = ports_now_us(bench->ports);
    bench_do(bench->world, "link spidev0.0 late 1 30ms");
    assert_int_equal(spi_errors(bench, 4), 0);
    assert_in_range(ports_now_us(bench->ports) - before_us, 30000, 30100);
}

TEST(a_usb_adapter_delays_and_splits) {
    Bench *bench = *state;
    unsigned n_split = 0;
    uint8_t data[20] = {0};

    bench_do(bench->world, "link ttyS9 usb");
    for (unsigned i = 0; i < 20; i++) {
        int64_t sent_us = ports_now_us(bench->ports);
        uart_write(bench->uart, data, sizeof(data));
        for (ssize_t count = 0; count < 20;) {
            ports_wait(bench->ports, sent_us + US_PER_S);
            count += uart_read(bench->uart, data, sizeof(data));
            n_split += count < 20;
            assert_in_range(ports_now_us(bench->ports) - sent_us, 10000, 18000);
        }
    }
    assert_in_range(n_split, 3, 17);
}

TEST(a_missing_device_fails_until_it_is_back) {
    Bench *bench = *state;
    uint8_t byte = 0;

    bench_do(bench->world, "link all missing");
    assert_int_equal(spi_transfer(bench->spi, &byte, &byte, 1), -ENODEV);
    assert_int_equal(uart_write(bench->uart, &byte, 1), -ENODEV);
    bench_do(bench->world, "link all restore");
    assert_int_equal(spi_errors(bench, 1), 0);
}

TEST(only_the_simulators_own_damage_excuses_a_violation) {
    Bench *bench = *state;
    Board *board = &bench->world->boards[0];

    board_violation(board, "the first");
    bench_do(bench->world, "link spidev0.0 corrupt");
    board_violation(board, "before the damage");
    spi_errors(bench, 4);
    board_violation(board, "just after it");
    assert_int_equal(world_violations(bench->world), 2);
    bench_wait(bench->world, 1.3);
    board_violation(board, "long after it");
    assert_int_equal(world_violations(bench->world), 3);
    assert_string_equal(world_last_violation(bench->world), "echo: long after it");
}

#define LINK_TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void) {
    const struct CMUnitTest tests[] = {
        LINK_TEST(a_transfer_takes_its_time_on_the_wire),
        LINK_TEST(a_burst_wakes_the_host_once_it_is_whole),
        LINK_TEST(noise_has_its_rate_in_both_directions),
        LINK_TEST(a_mishap_strikes_the_nth_frame_alone),
        LINK_TEST(a_usb_adapter_delays_and_splits),
        LINK_TEST(a_missing_device_fails_until_it_is_back),
        LINK_TEST(only_the_simulators_own_damage_excuses_a_violation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
