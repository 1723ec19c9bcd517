/* libgpiod 1.5 and 1.6. Its chip and its line serve as ours. */

#include <errno.h>
#include <gpiod.h>
#include <string.h>

#include "port/gpio.h"

static struct gpiod_chip *chip_of(GpioChip *chip) {
    return (struct gpiod_chip *)chip;
}

static struct gpiod_line *line_of(GpioRequest *request) {
    return (struct gpiod_line *)request;
}

int gpio_chip_open(GpioChip **ret, const char *path) {
    *ret = (GpioChip *)gpiod_chip_open(path);
    return *ret ? 0 : -errno;
}

void gpio_chip_close(GpioChip *chip) {
    gpiod_chip_close(chip_of(chip));
}

bool gpio_chip_has_label(GpioChip *chip, const char *label) {
    return strcmp(gpiod_chip_label(chip_of(chip)), label) == 0;
}

unsigned gpio_chip_count_lines(GpioChip *chip) {
    return gpiod_chip_num_lines(chip_of(chip));
}

bool gpio_chip_line_has_name(GpioChip *chip, unsigned offset, const char *name) {
    struct gpiod_line *line = gpiod_chip_get_line(chip_of(chip), offset);
    const char *own = line ? gpiod_line_name(line) : NULL;

    return own && strcmp(own, name) == 0;
}

int gpio_request(GpioRequest **ret, GpioChip *chip, unsigned offset, const LineSettings *settings,
                 GpioUse use) {
    static const int types[] = {
        [GPIO_OUTPUT] = GPIOD_LINE_REQUEST_DIRECTION_OUTPUT,
        [GPIO_INPUT] = GPIOD_LINE_REQUEST_DIRECTION_INPUT,
        [GPIO_INPUT_WITH_EDGES] = GPIOD_LINE_REQUEST_EVENT_BOTH_EDGES,
    };
    static const int biases[] = {
        [LINE_BIAS_PULL_UP] = GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_UP,
        [LINE_BIAS_PULL_DOWN] = GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_DOWN,
    };
    const struct gpiod_line_request_config config = {
        .consumer = GPIO_CONSUMER,
        .request_type = types[use],
        .flags = biases[settings->bias] | (settings->active_low ? GPIOD_LINE_REQUEST_FLAG_ACTIVE_LOW : 0),
    };

    struct gpiod_line *line = gpiod_chip_get_line(chip_of(chip), offset);
    if (!line || gpiod_line_request(line, &config, 0) < 0)
        return -errno;
    *ret = (GpioRequest *)line;
    return 0;
}

void gpio_release(GpioRequest *request) {
    gpiod_line_release(line_of(request));
}

int gpio_edge_fd(GpioRequest *request) {
    return gpiod_line_event_get_fd(line_of(request));
}

int gpio_get(GpioRequest *request) {
    int level = gpiod_line_get_value(line_of(request));
    return level < 0 ? -errno : level;
}

int gpio_set(GpioRequest *request, bool active) {
    return gpiod_line_set_value(line_of(request), active) < 0 ? -errno : 0;
}
