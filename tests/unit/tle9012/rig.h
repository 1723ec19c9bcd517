#pragma once

/* The driver and the model on the virtual clock, cycled as the control thread would. After every cycle the
 * rig compares the readings with the truth, and keeps the worst that it has seen. */

#include <string.h>

#include <bmsd/monitor.h>

#include "sim/world.h"
#include "unit.h"

#define MS US_PER_MS
#define SECONDS US_PER_S

typedef struct Record {
    int64_t cell_age_us;
    int64_t sensor_age_us;
    int64_t cycle_us;
    double cell_error_v; /* of readings in the cycle that brought them */
    unsigned alarm_kinds;
} Record;

typedef struct Rig {
    Config *config;
    World *world;
    Ports *ports;
    Monitor *monitor;
    const Measurements *measured;
    const MonitorHealth *health;
    Demand demand;
    Job job;
    int64_t cycle_us;
    int64_t began_us;
    Record worst;
} Rig;

/* A pack of LFP cells with two thermistors on each node, on ttyS1. `cells` is as for tle9012.cells, and
 * `settings` is a list of "section.key=value" with ';' between them. */
Config *rig_load(unsigned n_cells, const char *cells, const char *settings, char **ret_errors);
/* Every cell has another voltage. No driver runs yet. */
Rig *rig_new(unsigned n_cells, const char *cells, const char *settings);
/* Also opens the driver and runs it until it has every reading. */
Rig *rig_start(unsigned n_cells, const char *cells, const char *settings);
/* Fails the test if the model has counted a violation. */
void rig_free(Rig *rig);

void rig_add_monitor(Rig *rig);
void rig_open(Rig *rig);
/* A new daemon, without the old one having stopped the chain. */
void rig_restart(Rig *rig);
void rig_do(Rig *rig, const char *format, ...) PRINTF(2, 3);
void rig_run(Rig *rig, int64_t duration_us);
/* Lets time pass without the driver. */
void rig_freeze(Rig *rig, int64_t duration_us);
Outcome rig_operate(Rig *rig, const char *operation, const char *argument);

double rig_signal(const Rig *rig, const char *name);
const Alarm *rig_alarm(const Rig *rig, AlarmKind kind, int index);
bool rig_is_bleeding(const Rig *rig, unsigned cell);
/* Runs for a second, in which every reading must be fresh and true and no alarm but `allowed` may stand. */
void rig_expect_healthy(Rig *rig, unsigned allowed);

#define assert_contains(text, part)                                     \
    do {                                                                \
        if (!strstr(text, part))                                        \
            fail_msg("\"%s\" does not contain \"%s\"", (text), (part)); \
    } while (false)

#define RING "tle9012.ring_device=/dev/ttyS2"
#define KIND(kind) (1U << (kind))
