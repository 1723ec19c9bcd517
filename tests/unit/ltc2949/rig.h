#pragma once

/* One example pack's LTC2949 on the virtual clock: the model alone, or with its driver and a cycle. */

#include <bmsd/monitor.h>

#include "sim/world.h"
#include "unit.h"

#define MS US_PER_MS
#define SET(...) ((const char *const[]){__VA_ARGS__, NULL})
#define BYTES_MAX 256U

typedef struct Rig Rig;

struct Rig {
    Config *config;
    World *world;
    Ports *ports;
    Spi *wire;

    Monitor *monitor;
    Measurements *measured;
    Demand demand;
    int64_t cycle_us;
    void (*after_cycle)(Rig *rig);

    /* Between the driver and the wire, for a test that wants to see or spoil frames. */
    Spi tap;
    int (*meddle)(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size);
    void *context;

    Job job;
};

/* Returns NULL and the errors, to be freed, if the file is refused. */
Config *rig_load(const char *example, const char *const *overrides, char **errors);

/* A sleeping model. */
Rig *rig_new(const char *example, const char *const *overrides);
/* Adds a driver that has not been opened, or one that is. */
void rig_add_monitor(Rig *rig);
void rig_open(Rig *rig);
/* All of that, run until the driver delivers everything. */
Rig *rig_start(const char *example, const char *const *overrides);
void rig_free(Rig *rig);
DEFINE_CLEANUP(Rig *, rig_free)
#define RIG CLEANUP(rig_freep) Rig *

void rig_do(Rig *rig, const char *format, ...) PRINTF(2, 3);
int64_t rig_now_us(const Rig *rig);
/* Lets time pass with the driver running, or with nobody on the bus. */
void rig_run(Rig *rig, int64_t duration_us);
void rig_wait(Rig *rig, int64_t duration_us);
Outcome rig_operate(Rig *rig, const char *operation, const char *argument);

double rig_signal(const Rig *rig, const char *name);
int64_t rig_age_us(const Rig *rig, Reading reading);
const Alarm *rig_alarm(const Rig *rig, AlarmKind kind);
void assert_no_violation(const Rig *rig);
void assert_contains(const char *text, const char *part);

size_t bytes_from_hex(const char *hex, uint8_t bytes[BYTES_MAX]);
void assert_hex(const uint8_t *bytes, size_t size, const char *hex);
