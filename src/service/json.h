#pragma once

/* The JSON documents that MQTT publishes and that `bmsctl --json` prints. Every key is always there, with
 * null for what is unknown. Times are ISO 8601 in UTC, with milliseconds.
 *
 * Each function returns one line of text, to be released with free(), or NULL without memory. */

#include <cJSON.h>

#include "service/report.h"

DEFINE_CLEANUP(cJSON *, cJSON_Delete)

/* "time", the quantities of DOCUMENT_STATE, and
 *   "faults":   the codes of the tripped faults
 *   "warnings": the codes of the warnings
 *   "problems": both in full, the gravest first, as {code, severity, gravity, latched, blocks, subject,
 *               number, value, since, summary, detail, advice} */
char *json_state(const Report *report);

/* "time", "simulated", the quantities of DOCUMENT_CELLS, and "node_cells": how many cells each module has. */
char *json_cells(const Report *report);

/* "time", "simulated" and "chips": a list of {name, state, identity, detail, frames, crc_errors, timeouts,
 * retries, resets, current_offset_a, current_gain, voltage_gain} */
char *json_chips(const Report *report);

/* {sequence, time, kind, code, latched, number, value, text, simulated} */
char *json_event(const LogEntry *entry, bool simulated);
