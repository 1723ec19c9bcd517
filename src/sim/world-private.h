#pragma once

/* The inside of a world, for the rest of the simulator. */

#include "sim/links/link.h"
#include "sim/physics/chassis.h"
#include "sim/physics/circuit.h"
#include "sim/world.h"

#define LINKS_MAX (2 * MONITORS_MAX)
#define WIRES_MAX 32U
#define SIGNALS_MAX 256U

#define HOST_TURNAROUND_US 100 /* from the cause of a wake-up to the host running */
#define HOST_POLL_US 10

/* A GPIO line, at its logical level. */
typedef struct Wire {
    char name[MEMBER_SIZE(LineSettings, name)];
    bool active;
    bool changed; /* an input, and the host has not been told */
    bool *ready;
    int64_t changed_us;
} Wire;

typedef struct Signal {
    char name[48];
    double value;
} Signal;

/* How one chip's view differs from the truth. */
typedef struct Skew {
    double cell_v[CELLS_MAX];
    double stack_v;
    double load_v;
    double current_a;
    double current_gain;
    Pins seen;
    Pins truth; /* only the integrals, as they were at time_us */
    int64_t time_us;
} Skew;

struct Board {
    World *world;
    const ModelType *type;
    void *model;
    Random random;
    int64_t next_us;
    bool busy; /* one of the model's functions is running */
    int64_t excused_until_us;
    Skew *skew;
    Signal signals[SIGNALS_MAX];
    unsigned n_signals;
};

typedef enum Happening {
    HAPPENING_PATH,
    HAPPENING_CONTACTOR, /* name, value */
    HAPPENING_FUSE,
    HAPPENING_SIGNAL,    /* chip, name, value */
    HAPPENING_VIOLATION, /* chip, name: the text */
    HAPPENING_CURRENT,   /* it jumped, or a tick passed */
} Happening;

typedef struct Sighting {
    Happening happening;
    const char *chip;
    const char *name;
    double value;
} Sighting;

/* Sees what happens at the moment it does. It must not change the world. */
typedef struct Watcher Watcher;
struct Watcher {
    void (*see)(Watcher *watcher, const Sighting *sighting);
};

struct World {
    Config config;
    char folder[PATH_SIZE]; /* where an action's relative path starts, with its last slash; may be empty */
    Watcher *watcher;

    int64_t now_us;
    int64_t next_us; /* nothing is due before this */
    int64_t counted_us;
    int64_t relaxed_us;
    int64_t tick_period_us;
    int64_t next_tick_us;
    int64_t fuse_us;
    int64_t inrush_us; /* when a plugged capacitor's current takes its next step */
    bool stirred;      /* the models have to look at their pins again */

    Pins pins;
    Battery battery;
    Load load;
    Circuit circuit;
    Chassis chassis;
    Direction path;
    bool closed[CONTACTOR_COUNT];
    double highest_cell_v; /* so far */
    double lowest_cell_v;

    Board boards[MONITORS_MAX];
    Link links[LINKS_MAX];
    unsigned n_links;
    Wire wires[WIRES_MAX];
    unsigned n_wires;
    Wire *coils[CONTACTOR_COUNT]; /* these are NULL where the line is not wired */
    Wire *feedbacks[CONTACTOR_COUNT];
    Wire *gates[FET_COUNT];
    Wire *interlock;
    Wire *emergency_stop;
    Wire *heartbeat;
    Wire *cutoff;
    int64_t watchdog_us; /* of a relay that needs the heartbeat to keep the switches closed; 0 without one */
    int64_t starving_us; /* when that relay drops, unless a beat comes; TIME_NEVER once it has */
    bool gpio_missing;
    bool host_woken;
    bool host_absent;
    bool is_live;

    unsigned violations;
    char last_violation[256];
};

static inline void world_wake_at(World *world, int64_t time_us) {
    world->next_us = MIN(world->next_us, time_us);
}

/* Stops early when bytes or an input's change have reached the host. */
void world_advance_until_woken(World *world, int64_t until_us);
/* While the host cannot run, the chips' watchdogs run out through no fault of its drivers. */
void world_set_host_absent(World *world, bool absent);
/* Sets the `ready` flags of the ports that have news. */
void world_tell_host(World *world);

/* These two go around every change to the physics. */
void world_begin_change(World *world);
void world_end_change(World *world);
/* Lets the models see what has changed, unless one of them is running. */
void world_settle(World *world);
void world_report(World *world, Sighting sighting);

/* Passes the output lines and the watchdog relay on to the coils and gates. */
void world_drive_switches(World *world);

/* By the device's path or base name, or NULL. */
Link *world_find_link(World *world, const char *device);
/* Makes the line if it is new. NULL for an empty name, or when there are too many. */
Wire *world_wire(World *world, const char *name);
void world_set_output(World *world, Wire *wire, bool active);
void world_set_input(World *world, Wire *wire, bool active);

/* Ends a call into the model, which began by setting `busy`. */
void board_leave(Board *board);
void board_advance(Board *board);
/* The simulator has disturbed the chip, for this long: what follows soon after is not the driver's fault. */
void board_excuse(Board *board, int64_t duration_us);
/* The chip's view, which from now on is its own. NULL if memory is short. */
Skew *board_skew(Board *board);
