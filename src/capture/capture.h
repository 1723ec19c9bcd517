#pragma once

/* A record of every frame between the host and the chips, and its translation into words.
 *
 *     capture_new(&capture, path, CAPTURE_SIZE_DEFAULT, config, ports, &error);
 *     control_new(&control, config, memory, capture_ports(capture), ...);
 *     ...
 *     control_free(control);
 *     capture_free(capture);
 *     ports_free(ports);
 */

#include <bmsd/config.h>
#include <bmsd/port.h>

#define CAPTURE_SIZE_MIN UINT64_C(4096)
#define CAPTURE_SIZE_DEFAULT (UINT64_C(64) << 20)
#define CAPTURE_SIZE_MAX (UINT64_C(4) << 30)

typedef struct Capture Capture;

/* Starts a thread that writes at most `size_max` bytes to `path`. It replaces an earlier capture, but no
 * other file. The thread inherits the caller's signal mask. */
int capture_new(Capture **ret, const char *path, uint64_t size_max, const Config *config, Ports *ports,
                Error *error);
/* Writes what is left and ends the file. The ports that it was given stay open. */
void capture_free(Capture *capture);
DEFINE_CLEANUP(Capture *, capture_free)

/* The given ports, with SPI and UART traffic recorded. Recording never waits or allocates: what the writer
 * cannot keep up with is dropped, and the file says so. They belong to the capture. */
Ports *capture_ports(Capture *capture);

/* Prints a capture, a line for each exchange. Returns -EINVAL, with file and line in `error`, for a file that
 * is no capture; one that is cut short is read as far as it goes. */
int capture_decode(const char *path, FILE *out, Error *error);
