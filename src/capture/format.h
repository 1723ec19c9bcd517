#pragma once

/* The capture file: text, so that it survives mail and can be read and cut with ordinary tools.
 *
 *     bmsd-capture 1
 *     # any comment
 *     0.000123 ml5236 0 spi 8101FFFF FFFF005E     seconds, chip, its port, then MOSI and MISO
 *     0.000200 tle9012 0 write 78806C15           also: read
 *     0.000300 tle9012 0 error 19                 an errno
 *     lost 12                                     frames that the writer could not keep up with
 *     end stopped                                 or: full
 */

#define CAPTURE_MAGIC "bmsd-capture"
#define CAPTURE_VERSION 1U
#define CAPTURE_FRAME_MAX 4096U /* spidev's own limit */
#define CAPTURE_LINE_MAX (4 * CAPTURE_FRAME_MAX + 128U)
#define CAPTURE_PORTS_MAX 4U /* for each chip */

typedef enum RecordKind {
    RECORD_SPI,
    RECORD_WRITE,
    RECORD_READ,
    RECORD_ERROR,
    RECORD_KIND_COUNT,
} RecordKind;

static inline const char *record_kind_name(RecordKind kind) {
    return (const char *const[]){"spi", "write", "read", "error"}[kind];
}
