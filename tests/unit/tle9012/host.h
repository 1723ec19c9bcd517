#pragma once

/* A bare host for the model: raw addresses and values as in the chip's documents, and no driver logic. */

#include "rig.h"

#define ALL 0x3F
#define SILENCE (-1)

typedef struct Host {
    Rig *rig;
    Uart *uart;
    uint8_t answer[512]; /* after the echo, as the UART carries it */
    size_t size;
} Host;

/* The chain is asleep. */
Host host_new(unsigned n_cells, const char *cells, const char *settings);
/* The chain is enumerated, and measures all its cells. */
Host host_start(unsigned n_cells, const char *cells, const char *settings);

/* Checks the echo, and returns the count of bytes after it. */
size_t host_send(Host *host, const uint8_t *bytes, size_t size);
void host_wake(Host *host);
/* These return the value or the reply byte, or SILENCE. */
int host_read(Host *host, unsigned id, unsigned address);
int host_write(Host *host, unsigned id, unsigned address, unsigned value);
/* Feeds the watchdog meanwhile. */
void host_wait(Host *host, int64_t duration_us);
