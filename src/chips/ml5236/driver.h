#pragma once

/* The ML5236 driver's state, shared by its files.
 *
 * The chip has one converter, so the driver does one task at a time: setup, a cycle, a chore or an operation.
 * A task is a function that is called again and again with its `stage`, until it is done or fails. Any
 * failure leads to setup, which assumes nothing about the chip and moves no FET. The FETs are served between
 * any two calls. */

#include <bmsd/monitor.h>

#include "base/random.h"
#include "chips/ml5236/link.h"
#include "chips/ml5236/registers.h"
#include "chips/ml5236/scale.h"

typedef struct Driver Driver;

/* Returns one of these or a negative errno: the link's, -ETIMEDOUT for a conversion that does not end,
 * -ECONNRESET for a chip that was reset, or -ESTALE for registers that changed otherwise. */
typedef int (*Task)(Driver *driver);
enum {
    TASK_DONE,
    TASK_PENDING,
};

typedef enum Phase {
    PHASE_SETUP,
    PHASE_RUNNING,
    PHASE_SILENT, /* starving the watchdog, so that it opens FETs which the driver cannot reach */
    PHASE_POWER_SAVE,
    PHASE_POWER_DOWN,
    PHASE_STOPPED,
} Phase;

typedef struct Conversion {
    unsigned address; /* VMEAS, IMEAS, TMEAS or SMEAS; 0 while the converter is free */
    unsigned control;
    unsigned tries;
    int64_t started_us;
} Conversion;

/* Why the chip opened a FET. */
typedef enum TripKind {
    TRIP_SHORT_CIRCUIT,
    TRIP_OVERVOLTAGE,
    TRIP_SUPERVISION, /* watchdog, clock monitor or reset */
    TRIP_COUNT,
} TripKind;

typedef struct Trip {
    unsigned fets; /* none while its alarm is not listed */
    uint64_t cycle;
} Trip;

typedef enum Chore {
    CHORE_OPEN_WIRE,
    CHORE_THERMISTORS,
    CHORE_ZERO,
    CHORE_TERMINALS,
    CHORE_AUDIT,
    CHORE_MEAN,
    CHORE_COUNT,
} Chore;

/* The values of the registers that arm the chip's own protections. */
typedef struct Arming {
    unsigned scwdt;
    unsigned setov;
    unsigned ovdet;
} Arming;

/* One conversion of the current. */
typedef struct Sample {
    double current_a; /* NaN while the zero is unknown */
    bool is_small;    /* well within the fine range */
} Sample;

/* The conversions that make a mean current. */
typedef struct Mean {
    Random random;
    int64_t first_us;
    int64_t ended_us; /* of the last mean */
    int64_t unsteady_until_us;
    double sum_a;
    unsigned n_small; /* conversions in a row */
} Mean;

struct Driver {
    Monitor *monitor;
    Link link;
    Line *interrupt; /* either may be NULL */
    Line *wake;

    Phase phase;
    Task task; /* NULL while idle */
    unsigned stage;
    unsigned item;  /* the task's own counter */
    int64_t due_us; /* of the task's next stage */
    Conversion conversion;
    uint64_t cycles;
    int64_t trouble_since_us; /* TIME_NEVER once a cycle has finished */
    int64_t woken_us;
    int64_t chore_due_us[CHORE_COUNT];
    bool chore_time; /* after a cycle, or long after one: when chores delay no cycle */
    bool chore_owed; /* one chore goes before the next cycle, so that cycles back to back starve none */

    /* INT_REQ1 to SCWDT, by address, as last read or verifiably written. */
    uint8_t registers[SCWDT + 1];
    int64_t polled_us;
    Arming arming;
    bool arming_changed;
    bool is_relieving; /* Demand.charge_relief, as armed */

    unsigned fets;      /* those that are on, and that the driver has not told to open */
    unsigned fets_held; /* opened by the chip against the demand */
    bool fets_may_be_on;
    unsigned fets_stored; /* in FET, at the last poll */
    int64_t gates_due_us; /* by when STATUS has to show that */
    Trip trips[TRIP_COUNT];
    bool short_stands;      /* DFS has not shown the load gone, and no new demand has come */
    unsigned fets_demanded; /* at the step before */

    Gain gain;
    double zero_codes[GAIN_COUNT]; /* NaN if unknown */
    unsigned bad_zeroes[GAIN_COUNT];
    int64_t amplifier_ready_us;
    Mean mean;

    int64_t inputs_ready_us;
    double known_v[INPUT_COUNT]; /* by cell: the last reading that no open wire had spoiled */
    unsigned wire_pattern;
    unsigned unwired_cells; /* beside an open wire */
    unsigned pulses_since_found;
    unsigned highest_cell;
    double lowest_v;
    double stack_v;

    ThermistorState thermistors[THERMISTOR_COUNT];
    double psns_v;
    double dfs_v;

    int64_t drained_since_us;
    bool powering_down;
};

static inline const Ml5236Settings *driver_settings(const Driver *driver) {
    return ml5236_settings(driver->monitor->wiring);
}

static inline unsigned driver_cells(const Driver *driver) {
    return driver->monitor->config->pack.n_cells;
}

static inline bool driver_has_shunt(const Driver *driver) {
    return driver->monitor->wiring->abilities & MONITOR_CURRENT;
}

/* A pack of fewer than 14 cells uses the top inputs. */
static inline unsigned driver_first_input(const Driver *driver) {
    return INPUT_COUNT - driver_cells(driver);
}

static inline int64_t driver_now_us(const Driver *driver) {
    return ports_now_us(driver->monitor->ports);
}

static inline void driver_begin(Driver *driver, Task task) {
    driver->task = task;
    driver->stage = 0;
    driver->item = 0;
    driver->due_us = TIME_LONG_AGO;
}

/* Ends a stage whose work returned `r`. The task goes on with `stage` when `due_us` has come. */
static inline int driver_go_at(Driver *driver, int r, unsigned stage, int64_t due_us) {
    driver->stage = stage;
    driver->due_us = due_us;
    return r < 0 ? r : TASK_PENDING;
}

static inline int driver_go(Driver *driver, int r, unsigned stage) {
    return driver_go_at(driver, r, stage, TIME_LONG_AGO);
}

static inline int driver_go_after(Driver *driver, int r, unsigned stage, int64_t wait_us) {
    return driver_go_at(driver, r, stage, driver_now_us(driver) + wait_us);
}

/* ml5236.c */
int ml5236_open(Monitor *monitor, Error *error);

/* setup.c */
Arming ml5236_arming(const Config *config, const Ml5236Settings *settings);
void ml5236_begin_setup(Driver *driver, bool wake);
int ml5236_arm(Driver *driver);

/* status.c */
/* Reads the chip's state, learns what it did by itself, and thereby feeds its watchdog. */
int ml5236_poll(Driver *driver);
/* Brings one of the polled registers to a value, unless it is known to have it. */
int ml5236_change(Driver *driver, unsigned address, unsigned value);
bool ml5236_is_converting(const Driver *driver);

/* fets.c */
unsigned ml5236_fets_demanded(const Driver *driver);
void ml5236_take_demand(Driver *driver);
bool ml5236_fets_are_settled(const Driver *driver);
/* Whether STATUS has yet to show the last change of FET. */
bool ml5236_gates_are_moving(const Driver *driver);
int ml5236_follow_fets(Driver *driver);
void ml5236_open_blindly(Driver *driver);
void ml5236_note_trips(Driver *driver, bool was_reset);
void ml5236_review_trips(Driver *driver);

/* converter.c */
/* Starts a conversion; the task goes on with `stage` when it has ended. */
int ml5236_convert(Driver *driver, unsigned address, unsigned control, unsigned stage);
int ml5236_await_conversion(Driver *driver);

/* current.c */
int ml5236_select_gain(Driver *driver, Gain gain, bool grounded);
Gain ml5236_choose_gain(const Driver *driver, bool is_small);
/* These return 1 if the current has to be converted again, in the wide range. */
int ml5236_read_sample(Driver *driver, Sample *ret);
int ml5236_take_current(Driver *driver);
void ml5236_forget_zeroes(Driver *driver);
int ml5236_zero(Driver *driver);

/* mean.c */
#define MEAN_INTERVAL_US (200 * US_PER_MS)
int ml5236_average(Driver *driver);
/* Whether the last mean is so recent that the next gives way to a cycle. */
bool ml5236_mean_can_wait(const Driver *driver);

/* cells.c */
#define EMPTY_INPUT_V 0.25 /* no cell reads this */
unsigned ml5236_scan_control(const Driver *driver);
int ml5236_take_cells(Driver *driver, int64_t started_us);
int ml5236_set_switches(Driver *driver, unsigned cells);
unsigned ml5236_cells_to_bleed(const Driver *driver);
int ml5236_pulse_switches(Driver *driver);
/* The wire, by the count of cells below it, that a cell's reading shows to be open; or -1. */
int ml5236_find_open_wire(const double *cell_v, unsigned n_cells, unsigned cell);

/* cycle.c */
int ml5236_cycle(Driver *driver);
/* Makes a chore due after this cycle, behind those that are due already. */
void ml5236_hasten(Driver *driver, Chore chore);
/* The most overdue chore, or NULL. */
Task ml5236_take_chore(Driver *driver, int64_t now_us);

/* sensors.c */
int ml5236_measure_thermistors(Driver *driver);
int ml5236_watch_terminals(Driver *driver);
void ml5236_forget_terminals(Driver *driver);
/* Reads a finished conversion of PSNS or DFS. */
int ml5236_take_terminal(Driver *driver);

/* power.c */
int ml5236_enter_power_save(Driver *driver);
int ml5236_watch_power_save(Driver *driver);
int ml5236_power_down(Driver *driver);
int ml5236_watch_power_down(Driver *driver);
bool ml5236_is_drained(Driver *driver, int64_t now_us);

/* operations.c */
#define ML5236_OPERATION_COUNT 7U
extern const ChipOperation ml5236_operations[ML5236_OPERATION_COUNT];
int ml5236_operate(Driver *driver);

/* doubts.c, probe.c, decode.c */
extern const ChipDoubt ml5236_doubts[];
int ml5236_probe(Monitor *monitor, ProbeReport *report);
void ml5236_decode(void *state, const Frame *frame, FILE *out);
