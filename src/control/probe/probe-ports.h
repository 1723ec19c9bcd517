#pragma once

/* The ports as a probe uses them.
 *
 * A port cannot be closed, so each is opened once, and handed again to whoever asks next. Only a chip's own
 * output lines follow their owner: `lines.cutoff` stays active and every other output inactive, so that no
 * switch can close. And every call is timed, to tell a late host from a faulty board. */

#include <bmsd/config.h>
#include <bmsd/port.h>

typedef struct ProbePorts ProbePorts;

/* `inner` keeps pointers into it, and must not wait again once it is freed. */
int probe_ports_new(ProbePorts **ret, const Config *config, Ports *inner);
void probe_ports_free(ProbePorts *self);
DEFINE_CLEANUP(ProbePorts *, probe_ports_free)

/* For a new owner. The one before may be freed from here on. */
Ports *probe_ports_hand_over(ProbePorts *self);
/* The most that the host was late by, in a wait, a transfer or between them, since the last call. */
int64_t probe_ports_take_lateness_us(ProbePorts *self);
/* Of all UARTs, since they were opened. */
unsigned probe_ports_overruns(ProbePorts *self);
