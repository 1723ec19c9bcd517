#pragma once

/* The one interface to every chip.
 *
 * A driver is a state machine that never sleeps. The control thread calls step() when the time that the last
 * step returned has come, when `ready` is set, and right after it sets `measuring` or changes the demand. A
 * step makes a few short transfers at most (under 1 ms on the wire), then returns; to go on at once it
 * returns the present time. Waking, configuring, feeding watchdogs and recovering happen in step() too,
 * whether or not a cycle is running. Cycles come at any spacing from 10 ms to 5 s.
 *
 * Count a wait for the chip from ports_now_us() after the transfer or the acknowledgement that began it: any
 * step can be late, and any transfer slow. */

#include <stdio.h>

#include <bmsd/command.h>
#include <bmsd/config.h>
#include <bmsd/measurements.h>
#include <bmsd/port.h>
#include <bmsd/snapshot.h>

typedef struct Chip Chip;
typedef struct Monitor Monitor;

/* Made by monitor_new(), which fills the first group and makes every reading unknown. */
struct Monitor {
    const Chip *chip;
    const Config *config;
    const MonitorConfig *wiring;
    const Demand *demand; /* switches follow it at once, also in the middle of a cycle */
    Ports *ports;
    bool ready; /* pass its address when opening a UART or an input; cleared before each step */

    /* Set by the control thread to ask for one measurement of everything, for all monitors at the same
     * moment. The driver clears it when the results are in or cannot be had; at once, if it is not running.
     */
    bool measuring;
    /* Set after a reload: arm the chip from the new limits without moving a switch, and clear it. */
    bool rearm;
    /* The daemon is ending: open the FETs, stop balancing and heartbeats, and clear it. */
    bool stopping;
    /* A contactor or FET is driven closed. */
    bool is_switched_on;
    /* A driver may name the next moment at which a late step would lengthen its scan; otherwise 0. Around
     * that moment the other monitors' blocking transfers wait. */
    int64_t urgent_us;
    /* While a driver wakes chips that fell asleep because the host stalled: the time up to which the cycle
     * should wait for it. Otherwise 0. */
    int64_t reviving_us;

    /* Set while an operation runs, beside the cycles. The driver sets `job_begun` when it takes it up, and
     * monitor_finish_job() clears both. The control thread calls that too, for a job that takes too long, and
     * may hand over the next at once: so work on an operation must end when `job_begun` is clear. */
    Job *job;
    bool job_begun;
    unsigned operation; /* index into Chip.operations */
    Reply job_reply;

    Measurements measurements;
    MonitorHealth health;
    void *driver; /* Chip.driver_size bytes, zeroed */
};

typedef struct ChipOperation {
    const char *name; /* every chip has "registers": a decoded dump without side effects */
    const char *help;
    bool needs_open_pack;
    bool read_only;
} ChipOperation;

/* Where a probe reports. Each step is one call; the first that fails is the last. */
typedef struct ProbeReport ProbeReport;
struct ProbeReport {
    void (*pass)(ProbeReport *report, const char *step, const char *finding);
    void (*fail)(ProbeReport *report, const char *step, const char *cause, const char *check);
    /* These two may be NULL. */
    void (*note)(ProbeReport *report, const char *step, const char *text);
    void (*show)(ProbeReport *report, unsigned doubt, const char *text);
};

/* A fact about a chip that no document confirms. */
typedef struct ChipDoubt {
    const char *name;
    const char *assumed;
} ChipDoubt;

/* The step that a probe is at. */
typedef struct ProbeStep {
    ProbeReport *report;
    const char *name;
} ProbeStep;

/* One captured SPI transfer, or one write to or read from a UART, in the bytes that the port carried. */
typedef struct Frame {
    int64_t time_us;
    unsigned port;     /* among the monitor's SPI and UART ports, in the order it opened them */
    const uint8_t *tx; /* NULL for a UART read */
    const uint8_t *rx; /* NULL for a UART write */
    size_t size;
} Frame;

struct Chip {
    const ConfigSection *section;
    size_t driver_size;

    /* Opens the ports; sends nothing yet. */
    int (*open)(Monitor *monitor, Error *error);
    /* Returns when it next wants to run. */
    int64_t (*step)(Monitor *monitor, int64_t now_us);

    const ChipOperation *operations;
    size_t n_operations;

    /* In place of open() and step(): walks the link from opening the device on, moves no switch, and may
     * block in ports_wait(). Returns 0 if every step passed. After a failure it runs again, on a new
     * Monitor. */
    int (*probe)(Monitor *monitor, ProbeReport *report);
    const ChipDoubt *doubts; /* for the probe's report; ends with an empty row */

    /* Writes a line for each exchange that this frame completes, with register and field names. `state` is
     * decoder_size bytes, zeroed before the first frame. */
    size_t decoder_size;
    void (*decode)(void *state, const Frame *frame, FILE *out);
};

int monitor_new(Monitor **ret, const Config *config, const MonitorConfig *wiring, const Demand *demand,
                Ports *ports);
void monitor_free(Monitor *monitor);
DEFINE_CLEANUP(Monitor *, monitor_free)

/* Sets the state, and the words that explain it. */
void monitor_set_state(Monitor *monitor, MonitorState state, const char *format, ...) PRINTF(3, 4);

/* Adds an alarm unless it is listed; when the list is full, each kind still gets its first entry. */
void monitor_raise(Monitor *monitor, Alarm alarm);
/* Removes every alarm of a kind. */
void monitor_lower(Monitor *monitor, AlarmKind kind);

/* Appends to the running job's output. */
void monitor_print(Monitor *monitor, const char *format, ...) PRINTF(2, 3);
void monitor_finish_job(Monitor *monitor, Outcome outcome, const char *format, ...) PRINTF(3, 4);

/* A step's verdict: these return 0 and -EIO. `check` says what to look at; the format gives the cause. */
int probe_pass(const ProbeStep *step, const char *format, ...) PRINTF(2, 3);
int probe_fail(const ProbeStep *step, const char *check, const char *format, ...) PRINTF(3, 4);
/* After a pass: something that the user should look at, though the daemon will run. */
void probe_note(const ProbeStep *step, const char *format, ...) PRINTF(2, 3);
/* What this board showed about an entry of Chip.doubts. */
void probe_show(const ProbeStep *step, unsigned doubt, const char *format, ...) PRINTF(3, 4);
/* Unlike ports_wait(), it does not return early. */
void probe_wait_until(Ports *ports, int64_t until_us);

/* The chips that this build knows. */
extern const ConfigSection *const chip_sections[]; /* ends with NULL */
const Chip *chip_find(const char *name);
