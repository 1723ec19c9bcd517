#pragma once

/* The schedule that joins ports, chips and pack: measure, protect, switch, estimate, publish.
 *
 * It never waits by itself, so the same code runs on the real clock and on the virtual one:
 *
 *     while (!control_is_stopped(control))
 *         ports_wait(ports, control_step(control));
 */

#include <bmsd/config.h>
#include <bmsd/handover.h>
#include <bmsd/memory.h>
#include <bmsd/port.h>

typedef struct Control Control;

/* Opens the ports and allocates all it will ever need. It keeps a copy of `config`; `memory` may be NULL. */
int control_new(Control **ret, const Config *config, const Memory *memory, Ports *ports, Handover *handover,
                Error *error);
void control_free(Control *control);
DEFINE_CLEANUP(Control *, control_free)

/* Does what is due, and returns when it next wants to run. Call it also after sending a command. */
int64_t control_step(Control *control);

/* Begins a planned stop: asks for zero current, opens the switches, and leaves the chips safe. */
void control_stop(Control *control);
bool control_is_stopped(const Control *control);
