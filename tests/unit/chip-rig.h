#pragma once

/* One chip's model on the virtual clock, alone or with its driver, which is then stepped as the control
 * thread would. The rig keeps the worst that it sees of steps, cycles and readings. */

#include <string.h>

#include <bmsd/port-relay.h>

#include "../simulated-pack.h"
#include "unit.h"

#define MS US_PER_MS
#define SECONDS US_PER_S
#define BYTES_MAX 256U
#define KIND(kind) (1U << (kind))
#define SET(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Ages and errors are taken at the end of each cycle. */
typedef struct Record {
    int64_t step_us;
    int64_t cycle_us;
    int64_t cell_age_us;
    int64_t sensor_age_us;
    int64_t current_age_us;
    double cell_error_v; /* of readings in the cycle that brought them */
    unsigned alarm_kinds;
} Record;

typedef struct Rig Rig;

struct Rig {
    Config *config;
    const MonitorConfig *wiring;
    World *world;
    Ports *ports;
    unsigned violations_taken;

    Monitor *monitor; /* NULL until one is added */
    const Measurements *measured;
    const MonitorHealth *health;
    Demand demand;
    Job job;
    char text[8192]; /* the last probe's report, or a chip's answer */

    PortRelay relay;
    Spi tap;
    Spi *wire; /* straight to the model */
    /* If set, carries each of the driver's SPI frames in place of the wire. */
    int (*meddle)(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size);
    void *context;
    unsigned n_frames;

    int64_t driver_due_us;
    int64_t cycle_due_us;
    int64_t cycle_start_us; /* TIME_NEVER between cycles */
    void (*after_cycle)(Rig *rig);
    Record worst;
};

/* Returns NULL if the example is refused with these overrides. The errors are to be freed either way. */
Config *rig_load(const char *example, const char *const *overrides, char **ret_errors);
/* A sleeping model. The example's other chips would only cost time, and are left out. */
Rig *rig_for_chip(const char *chip, const char *example, const char *const *overrides);
/* Fails the test if the model has counted a violation that the test has not taken. */
void rig_free(Rig *rig);
DEFINE_CLEANUP(Rig *, rig_free)

#define rig_do(rig, ...) simulated_act((rig)->world, __VA_ARGS__)
int64_t rig_now_us(const Rig *rig);
double rig_signal(const Rig *rig, const char *name);
/* Lets time pass without the driver. */
void rig_wait(Rig *rig, int64_t duration_us);
/* Takes the violations so far. The first asserts that there is a new one, with `words` in it. */
void rig_expect_violation(Rig *rig, const char *words);
void rig_excuse_violations(Rig *rig);

/* A new daemon's driver, in place of any before it, which is not told to stop. */
void rig_open(Rig *rig);
/* The same, but it probes. `text` gets a line for each step: "ok STEP: ..." or "FAILED STEP: ...". */
void rig_expect_probe(Rig *rig, bool passes, const char *words);
void rig_run(Rig *rig, int64_t duration_us);
/* Hands the driver a job; the second also runs it to its end. */
void rig_begin_job(Rig *rig, const char *operation, const char *argument);
Outcome rig_operate(Rig *rig, const char *operation, const char *argument);

int64_t rig_age_us(const Rig *rig, Reading reading);
/* NULL if there is none. */
const Alarm *rig_alarm(const Rig *rig, AlarmKind kind);
const Alarm *rig_alarm_at(const Rig *rig, AlarmKind kind, int index);

/* Two digits for each byte, with or without spaces between the bytes. */
size_t bytes_from_hex(const char *hex, uint8_t bytes[static BYTES_MAX]);

/* Prints both texts if not. */
bool contains(const char *text, const char *part);
#define assert_contains(text, part) assert_true(contains((text), (part)))
