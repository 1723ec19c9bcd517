#pragma once

/* The little that we need of libgpiod, whose two major versions share no interface. The build picks
 * gpio-v1.c or gpio-v2.c. Every function that can fail returns a negative errno. */

#include <bmsd/port.h>

#define GPIO_CONSUMER "bmsd"

typedef struct GpioChip GpioChip;
typedef struct GpioRequest GpioRequest;

typedef enum GpioUse {
    GPIO_OUTPUT, /* inactive from the first moment */
    GPIO_INPUT,
    GPIO_INPUT_WITH_EDGES,
} GpioUse;

int gpio_chip_open(GpioChip **ret, const char *path);
void gpio_chip_close(GpioChip *chip);
DEFINE_CLEANUP(GpioChip *, gpio_chip_close)

bool gpio_chip_has_label(GpioChip *chip, const char *label);
unsigned gpio_chip_count_lines(GpioChip *chip);
bool gpio_chip_line_has_name(GpioChip *chip, unsigned offset, const char *name);

/* The chip must stay open until the request is released. */
int gpio_request(GpioRequest **ret, GpioChip *chip, unsigned offset, const LineSettings *settings,
                 GpioUse use);
void gpio_release(GpioRequest *request);

/* Readable after an edge; only with GPIO_INPUT_WITH_EDGES. It stays the request's. */
int gpio_edge_fd(GpioRequest *request);

/* Logical levels. Neither allocates. */
int gpio_get(GpioRequest *request);
int gpio_set(GpioRequest *request, bool active);
