/* libgpiod 2. Its chip serves as ours. */

#include <errno.h>
#include <gpiod.h>
#include <string.h>

#include "port/gpio.h"

struct GpioRequest {
    struct gpiod_line_request *lines;
    unsigned offset;
};

DEFINE_CLEANUP(struct gpiod_chip_info *, gpiod_chip_info_free)
DEFINE_CLEANUP(struct gpiod_line_info *, gpiod_line_info_free)
DEFINE_CLEANUP(struct gpiod_line_settings *, gpiod_line_settings_free)
DEFINE_CLEANUP(struct gpiod_line_config *, gpiod_line_config_free)
DEFINE_CLEANUP(struct gpiod_request_config *, gpiod_request_config_free)

static struct gpiod_chip *chip_of(GpioChip *chip) {
    return (struct gpiod_chip *)chip;
}

int gpio_chip_open(GpioChip **ret, const char *path) {
    *ret = (GpioChip *)gpiod_chip_open(path);
    return *ret ? 0 : -errno;
}

void gpio_chip_close(GpioChip *chip) {
    gpiod_chip_close(chip_of(chip));
}

bool gpio_chip_has_label(GpioChip *chip, const char *label) {
    CLEANUP(gpiod_chip_info_freep) struct gpiod_chip_info *info = gpiod_chip_get_info(chip_of(chip));
    return info && strcmp(gpiod_chip_info_get_label(info), label) == 0;
}

unsigned gpio_chip_count_lines(GpioChip *chip) {
    CLEANUP(gpiod_chip_info_freep) struct gpiod_chip_info *info = gpiod_chip_get_info(chip_of(chip));
    return info ? (unsigned)gpiod_chip_info_get_num_lines(info) : 0;
}

bool gpio_chip_line_has_name(GpioChip *chip, unsigned offset, const char *name) {
    CLEANUP(gpiod_line_info_freep)
    struct gpiod_line_info *info = gpiod_chip_get_line_info(chip_of(chip), offset);
    const char *own = info ? gpiod_line_info_get_name(info) : NULL;

    return own && strcmp(own, name) == 0;
}

static void describe(struct gpiod_line_settings *line, const LineSettings *settings, GpioUse use) {
    static const enum gpiod_line_bias biases[] = {
        [LINE_BIAS_AS_IS] = GPIOD_LINE_BIAS_AS_IS,
        [LINE_BIAS_PULL_UP] = GPIOD_LINE_BIAS_PULL_UP,
        [LINE_BIAS_PULL_DOWN] = GPIOD_LINE_BIAS_PULL_DOWN,
    };

    gpiod_line_settings_set_direction(line, use == GPIO_OUTPUT ? GPIOD_LINE_DIRECTION_OUTPUT
                                                               : GPIOD_LINE_DIRECTION_INPUT);
    gpiod_line_settings_set_edge_detection(line, use == GPIO_INPUT_WITH_EDGES ? GPIOD_LINE_EDGE_BOTH
                                                                              : GPIOD_LINE_EDGE_NONE);
    gpiod_line_settings_set_bias(line, biases[settings->bias]);
    gpiod_line_settings_set_active_low(line, settings->active_low);
    gpiod_line_settings_set_output_value(line, GPIOD_LINE_VALUE_INACTIVE);
}

int gpio_request(GpioRequest **ret, GpioChip *chip, unsigned offset, const LineSettings *settings,
                 GpioUse use) {
    CLEANUP(gpiod_line_settings_freep) struct gpiod_line_settings *line = gpiod_line_settings_new();
    CLEANUP(gpiod_line_config_freep) struct gpiod_line_config *lines = gpiod_line_config_new();
    CLEANUP(gpiod_request_config_freep) struct gpiod_request_config *config = gpiod_request_config_new();
    CLEANUP(freep) GpioRequest *request = calloc(1, sizeof(*request));

    if (!line || !lines || !config || !request)
        return -ENOMEM;
    describe(line, settings, use);
    gpiod_request_config_set_consumer(config, GPIO_CONSUMER);
    if (gpiod_line_config_add_line_settings(lines, &offset, 1, line) < 0)
        return -errno;

    request->offset = offset;
    request->lines = gpiod_chip_request_lines(chip_of(chip), config, lines);
    if (!request->lines)
        return -errno;
    *ret = TAKE(request);
    return 0;
}

void gpio_release(GpioRequest *request) {
    gpiod_line_request_release(request->lines);
    free(request);
}

int gpio_edge_fd(GpioRequest *request) {
    return gpiod_line_request_get_fd(request->lines);
}

int gpio_get(GpioRequest *request) {
    enum gpiod_line_value level = gpiod_line_request_get_value(request->lines, request->offset);
    return level == GPIOD_LINE_VALUE_ERROR ? -errno : level == GPIOD_LINE_VALUE_ACTIVE;
}

int gpio_set(GpioRequest *request, bool active) {
    enum gpiod_line_value level = active ? GPIOD_LINE_VALUE_ACTIVE : GPIOD_LINE_VALUE_INACTIVE;
    return gpiod_line_request_set_value(request->lines, request->offset, level) < 0 ? -errno : 0;
}
