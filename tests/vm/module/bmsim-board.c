// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0

/* For the test in QEMU only: an SPI controller with two spidev devices and a GPIO chip, which Debian's kernel
 * has no way to fake. Each access is a request to tests/vm/bridge.py over a spare serial port, which this
 * module polls. Like many real ones, the GPIO chip keeps a released output at its last level. */

#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/irq.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/serial_reg.h>
#include <linux/spi/spi.h>
#include <linux/workqueue.h>

#define LINK_PORT 0x2a0
#define LINK_TIMEOUT (10 * HZ)
#define INPUT_POLL_JIFFIES msecs_to_jiffies(20)
#define N_LINES 32
#define N_CHIP_SELECTS 2

struct request {
    u8 kind;  /* 'S' for SPI, 'O' to drive a line, 'I' to read all lines */
    u8 index; /* the chip-select or the line */
    __le16 size;
    u8 mode;
    u8 bits_per_word;
    __le16 zero;
    __le32 speed_hz;
} __packed;

static DEFINE_MUTEX(link_lock);
static u32 levels;
static unsigned long unmasked;

static bool link_wait(u8 status, unsigned long deadline) {
    while (!(inb(LINK_PORT + UART_LSR) & status)) {
        if (time_after(jiffies, deadline))
            return false;
        usleep_range(50, 100);
    }
    return true;
}

static bool link_send(const u8 *data, size_t size, unsigned long deadline) {
    for (; size > 0 && link_wait(UART_LSR_THRE, deadline); size--)
        outb(data ? *data++ : 0, LINK_PORT + UART_TX);
    return size == 0;
}

/* The answer has as many bytes as the request's payload. */
static int link_exchange(const struct request *request, const u8 *tx, u8 *rx) {
    size_t size = le16_to_cpu(request->size);
    unsigned long deadline;
    size_t done = 0;

    mutex_lock(&link_lock);
    deadline = jiffies + LINK_TIMEOUT;
    if (link_send((const u8 *)request, sizeof(*request), deadline) && link_send(tx, size, deadline)) {
        for (; done < size && link_wait(UART_LSR_DR, deadline); done++) {
            u8 byte = inb(LINK_PORT + UART_RX);
            if (rx)
                rx[done] = byte;
        }
    }
    mutex_unlock(&link_lock);
    return done == size ? 0 : -ETIMEDOUT;
}

static int transfer_one(struct spi_controller *controller, struct spi_device *spi,
                        struct spi_transfer *transfer) {
    const struct request request = {
        .kind = 'S',
        .index = spi->chip_select,
        .size = cpu_to_le16(transfer->len),
        .mode = spi->mode,
        .bits_per_word = transfer->bits_per_word,
        .speed_hz = cpu_to_le32(transfer->speed_hz),
    };
    return link_exchange(&request, transfer->tx_buf, transfer->rx_buf);
}

static int line_get(struct gpio_chip *chip, unsigned int line) {
    return !!(READ_ONCE(levels) & BIT(line));
}

static void line_set(struct gpio_chip *chip, unsigned int line, int level) {
    const struct request request = {.kind = 'O', .index = line, .size = cpu_to_le16(1)};
    const u8 byte = !!level;

    link_exchange(&request, &byte, NULL);
}

static int line_make_input(struct gpio_chip *chip, unsigned int line) {
    return 0;
}

static int line_make_output(struct gpio_chip *chip, unsigned int line, int level) {
    line_set(chip, line, level);
    return 0;
}

static void line_mask(struct irq_data *data) {
    clear_bit(irqd_to_hwirq(data), &unmasked);
}

static void line_unmask(struct irq_data *data) {
    set_bit(irqd_to_hwirq(data), &unmasked);
}

static int line_set_edges(struct irq_data *data, unsigned int type) {
    return type == IRQ_TYPE_EDGE_BOTH ? 0 : -EINVAL;
}

static const struct irq_chip edges = {
    .name = "bmsim",
    .irq_mask = line_mask,
    .irq_unmask = line_unmask,
    .irq_set_type = line_set_edges,
    .flags = IRQCHIP_IMMUTABLE,
};

static const char *names[N_LINES];

static struct gpio_chip gpio = {
    .label = "bmsim",
    .owner = THIS_MODULE,
    .base = -1,
    .ngpio = N_LINES,
    .names = names,
    .can_sleep = true,
    .get = line_get,
    .set = line_set,
    .direction_input = line_make_input,
    .direction_output = line_make_output,
    .irq = {.handler = handle_simple_irq, .threaded = true},
};

static void poll_inputs(struct work_struct *work) {
    const struct request request = {.kind = 'I', .size = cpu_to_le16(sizeof(__le32))};
    unsigned long changed;
    unsigned int line;
    __le32 answer;

    if (link_exchange(&request, NULL, (u8 *)&answer) == 0) {
        changed = (xchg(&levels, le32_to_cpu(answer)) ^ le32_to_cpu(answer)) & unmasked;
        for_each_set_bit(line, &changed, N_LINES) handle_nested_irq(irq_find_mapping(gpio.irq.domain, line));
    }
    schedule_delayed_work(to_delayed_work(work), INPUT_POLL_JIFFIES);
}

static DECLARE_DELAYED_WORK(input_work, poll_inputs);

static int add_spi(struct device *parent) {
    struct spi_controller *controller = devm_spi_alloc_master(parent, 0);
    int r;

    if (!controller)
        return -ENOMEM;
    controller->bus_num = 0;
    controller->num_chipselect = N_CHIP_SELECTS;
    controller->mode_bits = SPI_CPOL | SPI_CPHA;
    controller->transfer_one = transfer_one;
    r = devm_spi_register_controller(parent, controller);

    for (u16 i = 0; r == 0 && i < N_CHIP_SELECTS; i++) {
        /* A name that spidev binds to, and a format that no chip takes until the ioctls have changed it. */
        struct spi_board_info info = {
            .modalias = "dh2228fv", .chip_select = i, .mode = SPI_MODE_2, .max_speed_hz = 50000000};
        r = spi_new_device(controller, &info) ? 0 : -ENODEV;
    }
    return r;
}

/* There is no exit: the module stays until the machine is switched off. */
static int __init board_init(void) {
    struct platform_device *board = platform_device_register_simple("bmsim-board", -1, NULL, 0);
    int r;

    if (IS_ERR(board))
        return PTR_ERR(board);
    outb(UART_LCR_WLEN8, LINK_PORT + UART_LCR);
    outb(UART_FCR_ENABLE_FIFO | UART_FCR_TRIGGER_14, LINK_PORT + UART_FCR);

    for (int line = 0; line < N_LINES; line++)
        names[line] = kasprintf(GFP_KERNEL, "GPIO%d", line);
    gpio.parent = &board->dev;
    gpio_irq_chip_set_chip(&gpio.irq, &edges);
    r = gpiochip_add_data(&gpio, NULL);
    if (r == 0)
        r = add_spi(&board->dev);
    if (r == 0)
        schedule_delayed_work(&input_work, 0);
    return r;
}
module_init(board_init);

MODULE_DESCRIPTION("SPI and GPIO of a simulated battery pack");
MODULE_LICENSE("GPL and additional rights");
