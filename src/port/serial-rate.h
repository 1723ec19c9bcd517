#pragma once

#include <stdint.h>

/* For a rate that termios has no name for. Returns the rate that the driver reports, or a negative errno. */
int64_t serial_rate_set(int fd, uint32_t baud);
