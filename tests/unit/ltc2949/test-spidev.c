/* The driver through the real spidev port, on a controller that sets the clock's polarity after chip select
 * and shares its bus with a device in mode 0. This file's ioctl() is that controller. */

#include <linux/spi/spidev.h>
#include <stdarg.h>
#include <sys/ioctl.h>

#include "port/port.h"
#include "rig.h"

static struct {
    Rig *rig;
    uint8_t mode;
    bool clock_high;
    unsigned extra_edges;
} controller;

/* Raising the clock under chip select shifts one bit in, ahead of the frame. */
static void select_chip(const struct spi_ioc_transfer *transfer) {
    const uint8_t *tx = (const uint8_t *)(uintptr_t)transfer->tx_buf; /* NOLINT(performance-no-int-to-ptr) */
    void *rx = (void *)(uintptr_t)transfer->rx_buf;                   /* NOLINT(performance-no-int-to-ptr) */
    bool extra_edge = controller.mode & SPI_CPOL && !controller.clock_high;
    uint8_t mosi[BYTES_MAX], miso[BYTES_MAX];

    for (size_t i = 0; i < transfer->len; i++)
        mosi[i] = extra_edge ? (uint8_t)(tx[i] >> 1 | (i > 0 ? tx[i - 1] << 7 : 0)) : tx[i];
    controller.extra_edges += extra_edge;
    controller.clock_high = controller.mode & SPI_CPOL;

    assert_true(transfer->delay_usecs >= 1);
    assert_int_equal(spi_transfer(controller.rig->wire, mosi, miso, transfer->len), 0);
    if (rx)
        memcpy(rx, miso, transfer->len);
}

int ioctl(int fd UNUSED, unsigned long request, ...) {
    va_list arguments;

    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);

    if (request == SPI_IOC_WR_MODE)
        controller.mode = *(uint8_t *)argument;
    if (_IOC_NR(request) != 0)
        return 0;

    const struct spi_ioc_transfer *transfers = argument;
    size_t count = _IOC_SIZE(request) / sizeof(*transfers);
    controller.clock_high = false; /* the other device has had its turn */
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(transfers[i].cs_change, i + 1 < count);
        select_chip(&transfers[i]);
    }
    return 0;
}

static int carry(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    return spi_transfer(rig->context, tx, rx, size);
}

TEST(a_clock_that_is_raised_late_spoils_no_frame) {
    static const char *const examples[] = {"demo-14s", "traction-96s"};

    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RIG rig = rig_new(examples[i], NULL);
        Spi *spi = NULL;
        Port *port = spidev_new(&(SpiSettings){"/dev/zero", 3, 1000000}, &spi);

        assert_int_equal(port->type->open(port, &(Error){0}), 0);
        port->up = true;
        controller.rig = rig;
        controller.extra_edges = 0;
        rig_open(rig);
        rig->meddle = carry;
        rig->context = spi;
        rig_run(rig, 3 * SECONDS);

        assert_true(controller.extra_edges > 100);
        assert_int_equal(rig->health->state, MONITOR_RUNNING);
        assert_int_equal(rig->health->crc_errors + rig->health->timeouts + rig->health->retries, 0);
        assert_int_equal(rig_operate(rig, "reset", ""), OUTCOME_DONE);
        port_close(port);
        free(port);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_clock_that_is_raised_late_spoils_no_frame),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
