#pragma once

/* The live simulator's devices, as files in a folder:
 *
 *   <SPI device>          SOCK_SEQPACKET; a packet is one chip-select, and is answered by as many bytes
 *   <SPI device>.format   the same, with a SpiHeader in front of each request
 *   <UART>                a link to a pseudo-terminal
 *   gpio                  SOCK_SEQPACKET; a client sends "input NAME" or "output NAME", and then packets
 *                         of '0' or '1' carry that line's logical level
 *
 * A device that an action makes missing has no file until it is restored. */

#include <poll.h>

#include "sim/world.h"

#define ENDPOINTS_MAX 128U /* open descriptors */

typedef struct SpiHeader {
    uint8_t mode;
    uint8_t bits_per_word;
    uint8_t reserved[2];
    uint8_t speed_hz[4]; /* least significant first */
} SpiHeader;

typedef struct Endpoints Endpoints;

int endpoints_new(Endpoints **ret, World *world, const char *dir, Error *error);
/* Removes the files. */
void endpoints_free(Endpoints *endpoints);
DEFINE_CLEANUP(Endpoints *, endpoints_free)

/* Passes on what the world has for the clients, and fills in what to wait for. Returns the count. */
size_t endpoints_prepare(Endpoints *endpoints, struct pollfd fds[ENDPOINTS_MAX]);
/* Serves the clients that poll() has marked in the same array. */
void endpoints_dispatch(Endpoints *endpoints, const struct pollfd *fds, size_t count);
