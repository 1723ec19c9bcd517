#pragma once

/* The driver's state, shared by its parts.
 *
 * Three things go on side by side. The cycle takes one fast sample of current and voltage. The core task
 * starts the chip, and then fetches slow results, clears alerts and audits registers, one at a time. The side
 * task carries out an operation whenever the core task is idle.
 *
 * A task is a chain of stages. A stage makes one step's worth of transfers, and must be safe to repeat: if it
 * returns an error it is tried again, and after the third time the driver looks for the chip afresh. */

#include <errno.h>

#include "chips/ltc2949/link.h"
#include "chips/ltc2949/meter.h"
#include "chips/ltc2949/setup.h"
#include "chips/ltc2949/slots.h"
#include "chips/ltc2949/trouble.h"

#define ATTEMPTS_MAX 3U
#define POLL_US 5000
#define LOCK_TIMEOUT_US 225000
#define WAVEFORM_BATCH 16U
#define VOLTAGE_STEP \
    0.003 /* a change of the pack's voltage, as a share of it, that only a current explains */

typedef struct Ltc2949 Ltc2949;
typedef int Stage(Ltc2949 *driver);

typedef struct Task {
    Stage *stage; /* NULL while idle */
    Stage *after; /* where a shared run of stages returns to */
    int64_t due_us;
    int64_t entered_us;
    unsigned attempts;
    unsigned index; /* for a stage that works through a list */
} Task;

/* Remembers enough to tell a fast result that has wrapped from one that is really negative. */
typedef struct SignKeeper {
    bool wrapped;
    int16_t last_bat;
    int16_t sure_bat; /* of the last result that was beyond doubt, and whether that was high */
    bool high;
} SignKeeper;

typedef struct Sample {
    double current_a;
    double channel_a[2]; /* NaN unless there are two shunts and both are within their range */
    double pack_v;
} Sample;

typedef struct Cycle {
    enum {
        CYCLE_IDLE,
        CYCLE_TRIGGER,
        CYCLE_READ,
        CYCLE_DONE
    } phase;
    int64_t due_us;
    int64_t trigger_us;
    unsigned attempts;
    bool handshake_unclear; /* the chip may still show an older conversion as new */
    int error;              /* of a cycle that failed, until the core task has looked into it */
    uint64_t finished;
    SignKeeper signs[2];
    int16_t codes[FAST_LANES]; /* of the latest sample */
    int64_t sampled_us;
} Cycle;

typedef struct Results {
    uint8_t page[REG_OPCTRL];
    bool wanted;
    bool fetching;
    int64_t update_us; /* the core's update that is being fetched, and the last that was */
    int64_t fetched_us;
    int64_t asked_us;
    int64_t advanced_us;
    int64_t valid_after_us;  /* a conversion that began earlier is of no use */
    int64_t inputs_after_us; /* the same for the auxiliary converter alone */
    int64_t locked_from_us;  /* an update between these two may have been held back */
    int64_t locked_until_us;
    uint32_t tb1;
    int64_t reference_due_us;
    uint64_t chassis_seen_by; /* this count of finished cycles */
    int64_t guest_us;         /* when a guest last had its turn in a slot */
    unsigned vref_misses;
    unsigned vref2_misses;
    double shunt_factor; /* the driver's own temperature compensation */
} Results;

typedef struct Wires {
    bool testing; /* the fast channel belongs to the self-test, until that has ended */
    int64_t began_us;
    int64_t tested_us;
    int64_t quiet_us;   /* since when a channel has read nothing, or TIME_NEVER */
    int64_t doubted_us; /* the first sign of a current since the test, or TIME_NEVER */
    int16_t bat;        /* just after the test */
} Wires;

typedef struct Alerts {
    uint8_t status[STATUS_SIZE];
    uint8_t standing[STATUS_SIZE]; /* of those, what the latest readings still bear out */
    int64_t raised_us;
    uint64_t raised_cycle;
    bool errors_flagged;
    bool invalid; /* the converters ran on too low a supply */
    int64_t cleared_us;
    Trouble error;
    int64_t error_us;
    bool error_recurs;
    uint32_t findings; /* a bit for each Trouble that a self-check has found */
    uint32_t sensors_open;
    uint32_t sensors_shorted;
} Alerts;

typedef struct Waveform {
    unsigned wanted;
    unsigned done;
    unsigned lost;
    uint64_t starts;
    int64_t start_us;
    bool damaged;
    uint8_t batch[FAST_AUX][WAVEFORM_BATCH * FIFO_SAMPLE_SIZE];
    SignKeeper signs[2];
} Waveform;

typedef struct Operation {
    bool succeeded;
    bool eeprom_restores;
    uint64_t resets;
    double input_v;
    double self_test_v[6];
    unsigned shots_left;
    bool self_test_void; /* a short circuit or a stall of the host came in between */
    Waveform waveform;
} Operation;

struct Ltc2949 {
    Monitor *monitor;
    const Ltc2949Settings *settings;
    Ltc2949Link link;
    Ltc2949Setup setup;
    Ltc2949Slots slots;
    Ltc2949Meter meter;

    Task core;
    Task side;
    Task *task; /* the one whose stage is running */
    Cycle cycle;
    Results results;
    Wires wires;
    Alerts alerts;
    Operation operation;

    bool probing; /* leave the heartbeats and every GPIO alone */
    bool awake;
    bool configured; /* the chip had all of the setup, when last seen */
    bool running;
    bool closing;
    bool self_tested;
    bool gains_restored;
    bool must_rearm;
    uint64_t starts;
    unsigned failed_starts;
    Trouble trouble; /* the latest */
    int64_t troubled_us;
    bool was_measuring; /* when this start began */
    int64_t audit_us;
    unsigned audit_turn;

    int factrl; /* as the chip has it, or negative */
    int64_t factrl_us;
    int gpio; /* two bits for each of GPIO1 to GPIO5, or negative */
    int64_t gpio_us;
    unsigned gpio_by_hand;
};

static inline int64_t ltc2949_now_us(const Ltc2949 *driver) {
    return ports_now_us(driver->monitor->ports);
}

/* ltc2949.c. Those that return int return 0, for a stage to pass on. */
int ltc2949_then(Ltc2949 *driver, Stage *stage, int64_t delay_us);
/* Runs the same stage again, with its attempts and index kept. */
int ltc2949_again(Ltc2949 *driver, int64_t delay_us);
/* The same while waiting for the chip; restarts it with `trouble` once the stage has lasted too long. */
int ltc2949_keep_polling(Ltc2949 *driver, int64_t timeout_us, Trouble trouble);
/* Makes `stage` the core task's, whichever task is running. */
int ltc2949_begin(Ltc2949 *driver, Stage *stage);
/* Returns 1 when it is done, and 0 if the chip's timing rules ask for a little patience. */
int ltc2949_set_factrl(Ltc2949 *driver, uint8_t factrl);
/* Writes FCURGPIOCTRL to FAMUXP in the same manner. */
int ltc2949_set_pins(Ltc2949 *driver, uint8_t sources, uint8_t mux_p, uint8_t mux_n);
/* Ends a stage for which either of them did not return 1. */
int ltc2949_defer(Ltc2949 *driver, int r);

/* start.c */
Stage ltc2949_wake, ltc2949_rearm, ltc2949_audit, ltc2949_close, ltc2949_enter_standby;
/* Looks for the chip, and goes on where it was if it is still measuring. */
int ltc2949_recover(Ltc2949 *driver, Trouble trouble);
/* Configures it from the beginning. */
int ltc2949_restart(Ltc2949 *driver, Trouble trouble);

/* cycle.c */
void ltc2949_cycle_step(Ltc2949 *driver);
double ltc2949_a_per_v(const Ltc2949 *driver, unsigned channel);
Sample ltc2949_make_sample(const Ltc2949 *driver, SignKeeper signs[2], const int16_t codes[FAST_LANES]);

/* results.c */
Stage ltc2949_fetch_results;
/* When the core task should next fetch them without a cycle asking for it. */
int64_t ltc2949_results_due_us(const Ltc2949 *driver);
void ltc2949_expect_results(Ltc2949 *driver, int64_t valid_after_us);
int ltc2949_select_slots(Ltc2949 *driver);
/* Feeds the watchdog, and starts the tracking of the current afresh. */
int ltc2949_feed(Ltc2949 *driver);

/* inputs.c */
void ltc2949_take_inputs(Ltc2949 *driver, int64_t converted_us);

/* wires.c */
bool ltc2949_wire_is_open(const Ltc2949 *driver, unsigned channel);
/* Takes in channel 1's slow result, beside the latest sample. */
void ltc2949_wires_observe(Ltc2949 *driver, double first_v);
bool ltc2949_wires_want_test(const Ltc2949 *driver, int64_t now_us);
/* A late host has drawn a test out. It then ends without a verdict, and the cycle waits for that. */
bool ltc2949_wires_overran(const Ltc2949 *driver, int64_t now_us);
void ltc2949_wires_tested(Ltc2949 *driver);

/* alerts.c */
Stage ltc2949_clear_alerts;
/* Takes in the status and fault registers of Results.page, and returns what calls for a restart. */
Trouble ltc2949_take_alerts(Ltc2949 *driver);
bool ltc2949_alerts_need_clearing(const Ltc2949 *driver, int64_t now_us);
void ltc2949_set_finding(Ltc2949 *driver, Trouble trouble, bool found);
Trouble ltc2949_first_finding(const Ltc2949 *driver);
void ltc2949_list_alarms(Ltc2949 *driver);

/* self-test.c and eeprom.c; they return to Task.after */
Stage ltc2949_self_test, ltc2949_save_eeprom, ltc2949_restore_eeprom;
void ltc2949_print_self_test(Ltc2949 *driver);

/* operations.c, dump.c and waveform.c */
#define LTC2949_OPERATION_COUNT 10U
extern const ChipOperation ltc2949_operations[LTC2949_OPERATION_COUNT];
Stage ltc2949_begin_operation, ltc2949_dump_registers, ltc2949_capture_waveform;
int ltc2949_end_operation(Ltc2949 *driver);

/* probe.c and decoder.c */
int ltc2949_probe(Monitor *monitor, ProbeReport *report);

typedef struct Ltc2949Decoder {
    uint8_t regsctrl;
    bool knows_regsctrl;
    uint8_t rdcviaddr;
    uint8_t adcconf;
} Ltc2949Decoder;

void ltc2949_decode(void *state, const Frame *frame, FILE *out);
