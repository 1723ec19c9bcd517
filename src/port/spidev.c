/* An SPI device through the kernel's spidev: one ioctl for each frame.
 *
 * Some controllers, such as the Raspberry Pi 5's, set the clock's polarity only after chip select. If another
 * device left the clock low, a chip whose clock rests high then counts one edge too many. So its frame
 * follows a lone FF byte, which takes that edge in a chip-select of its own. No other frame can come between
 * the two, because they are one message. */

#include <errno.h>
#include <linux/spi/spidev.h>
#include <string.h>
#include <sys/ioctl.h>

#include "port/port.h"

#define BITS_PER_WORD 8
#define HOLD_US 1 /* from the last clock to the end of chip select, for an LTC2949 or LTC6820 */

typedef struct Spidev {
    Port port;
    Spi spi;
    uint8_t mode;
    uint32_t speed_hz;
} Spidev;

static int spidev_open(Port *port, Error *error) {
    const Spidev *self = (Spidev *)port;
    const uint8_t bits = BITS_PER_WORD;
    uint8_t mode = 0;

    int r =
        port_open_device(port,
                         "enable SPI in the device tree (on a Raspberry Pi: dtparam=spi=on in config.txt) "
                         "and check the bus and chip-select numbers with 'ls /dev/spidev*'",
                         "spi", error);
    if (r < 0)
        return r;
    if (ioctl(port->fd, SPI_IOC_RD_MODE, &mode) < 0)
        return error_set(error, -ENOTTY, "%s is not an SPI device; name one of /dev/spidev*", port->path);

    /* The chip-select's polarity is the board's business; any other flag was left by another program. */
    mode = (uint8_t)((mode & SPI_CS_HIGH) | self->mode);
    if (ioctl(port->fd, SPI_IOC_WR_MODE, &mode) < 0 || ioctl(port->fd, SPI_IOC_WR_BITS_PER_WORD, &bits) < 0 ||
        ioctl(port->fd, SPI_IOC_WR_MAX_SPEED_HZ, &self->speed_hz) < 0)
        return error_set(error, -errno, "%s refuses SPI mode %u at %u Hz (%s); use another SPI controller",
                         port->path, self->mode, self->speed_hz, strerror(errno));
    return 0;
}

static int spidev_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    Spidev *self = CONTAINER_OF(spi, Spidev, spi);
    static const uint8_t lead_in = 0xFF;
    struct spi_ioc_transfer transfers[] = {
        {.tx_buf = (uintptr_t)&lead_in, .len = sizeof(lead_in), .cs_change = 1},
        {.tx_buf = (uintptr_t)tx, .rx_buf = (uintptr_t)rx, .len = (uint32_t)size},
    };

    for (size_t i = 0; i < ELEMENTSOF(transfers); i++) {
        transfers[i].speed_hz = self->speed_hz;
        transfers[i].bits_per_word = BITS_PER_WORD;
        transfers[i].delay_usecs = HOLD_US;
    }
    if (!port_is_usable(&self->port))
        return -ENODEV;
    if ((self->mode & SPI_CPOL ? ioctl(self->port.fd, SPI_IOC_MESSAGE(2), transfers)
                               : ioctl(self->port.fd, SPI_IOC_MESSAGE(1), transfers + 1)) >= 0)
        return 0;
    return errno == ESHUTDOWN || errno == ENODEV ? port_lose(&self->port, -errno) : -errno;
}

Port *spidev_new(const SpiSettings *settings, Spi **ret) {
    static const PortType type = {.open = spidev_open};
    Spidev *self = port_new(&type, sizeof(*self), settings->device, NULL);
    if (!self)
        return NULL;

    self->spi.transfer = spidev_transfer;
    self->mode = (uint8_t)(settings->mode & (SPI_CPOL | SPI_CPHA));
    self->speed_hz = settings->speed_hz;
    *ret = &self->spi;
    return &self->port;
}
