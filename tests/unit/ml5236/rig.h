#pragma once

/* An ML5236 model on a simulated pack, with raw frames or the driver on the other side of its link. */

#include "unit.h"

#include <string.h>

#include <bmsd/monitor.h>

#include "sim/world.h"

#define MS US_PER_MS
#define FRAME_MAX 64U

typedef struct Rig Rig;

struct Rig {
    Config *config;
    World *world;
    Ports *ports;
    const MonitorConfig *wiring;
    Spi *wire; /* straight to the model */

    Monitor *monitor; /* NULL until the driver is made */
    Measurements *seen;
    Demand demand;
    Ports tapped_ports;
    Spi tap;
    /* If set, carries each of the driver's frames in place of the wire. */
    int (*meddle)(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size);
    void *context;
    unsigned n_frames;

    int64_t driver_due_us;
    int64_t cycle_due_us;
    int64_t cycle_start_us; /* TIME_NEVER between cycles */
    int64_t longest_cycle_us;
    int64_t longest_step_us;
    int64_t oldest_us;    /* the greatest age of a cell or current reading at the end of a cycle */
    unsigned alarms_seen; /* a bit for each kind */
    char output[4096];    /* of the last operation */
    unsigned violations_taken;
};

/* Loads an example with "section.key=value" overrides. Returns NULL, and the errors, if it is refused. */
Config *rig_load(const char *example, const char *const *overrides, char **ret_errors);
Rig *rig_new(const char *example, const char *const *overrides);
/* Fails the test if the model counted a violation that rig_expect_violation() has not taken. */
void rig_free(Rig *rig);
DEFINE_CLEANUP(Rig *, rig_free)

#define RIG(example, ...) \
    CLEANUP(rig_freep)    \
    Rig *rig = rig_new(example, (const char *const[]){"lines.cutoff=", ##__VA_ARGS__, NULL})

void rig_do(Rig *rig, const char *format, ...) PRINTF(2, 3);
int64_t rig_now_us(const Rig *rig);
double rig_signal(const Rig *rig, const char *name);
/* Lets time pass with no driver running. */
void rig_wait(Rig *rig, int64_t duration_us);
/* Asserts that there is a violation since the last call, and that it has `words` in it. */
void rig_expect_violation(Rig *rig, const char *words);

/* Raw frames, in hexadecimal. rig_send() returns MISO in the same form. */
size_t hex_to_bytes(const char *hex, uint8_t bytes[static FRAME_MAX]);
const char *rig_send(Rig *rig, const char *hex);
/* Without a CRC, so that they lean on nobody's. */
void rig_write(Rig *rig, unsigned address, unsigned value);
unsigned rig_read(Rig *rig, unsigned address);
unsigned rig_read_pair(Rig *rig, unsigned address);

void rig_make_monitor(Rig *rig);
/* Makes a driver, in place of any before it, and opens it. */
void rig_open(Rig *rig);
/* The same, and runs it until it has measured. */
void rig_start(Rig *rig);
/* Runs the driver as the control thread would, with a cycle in each period. */
void rig_run(Rig *rig, int64_t duration_us);
void rig_demand(Rig *rig, bool charge, bool discharge);
/* Starts the driver and closes both FETs. */
void rig_connect(Rig *rig);
Outcome rig_operate(Rig *rig, const char *operation, const char *argument);
const Alarm *rig_alarm(const Rig *rig, AlarmKind kind);
/* Starts the figures of cycles, steps, ages and alarms anew. */
void rig_forget(Rig *rig);

#define assert_contains(text, words)                         \
    do {                                                     \
        const char *whole = (text);                          \
        if (!strstr(whole, (words)))                         \
            fail_msg("'%s' is not in '%s'", (words), whole); \
    } while (0)
