#pragma once

/* The live simulator's CAN bus, with the simulated inverter on it. It is a SOCK_SEQPACKET socket that
 * carries one struct can_frame a packet. As on a real bus, every client hears the inverter and all other
 * clients, so a second client can watch. A client that does not read loses frames. */

#include "base/error.h"
#include "sim/inverter/inverter-model.h"

typedef struct CanEndpoint CanEndpoint;

/* Listens on `dir`/<interface>. */
int can_endpoint_new(CanEndpoint **ret, const char *dir, const InverterSettings *settings, Error *error);
void can_endpoint_free(CanEndpoint *endpoint);
DEFINE_CLEANUP(CanEndpoint *, can_endpoint_free)

/* Readable when there is work for can_endpoint_run(). */
int can_endpoint_fd(const CanEndpoint *endpoint);
/* Never blocks. Call it when the descriptor is readable, and at least ten times a second. Returns the limits
 * that the inverter now holds to. */
InverterLimits can_endpoint_run(CanEndpoint *endpoint, int64_t now_us);
