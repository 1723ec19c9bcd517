#pragma once

/* The driver's state, and what its parts offer each other.
 *
 * The work is a row of stages. A stage marks what it needs of the nodes and names the next stage, which runs
 * once both chains have nothing left to do. A plain chain uses only the first of the two. A whole ring is
 * driven from one end while the other listens; a broken one is driven from both. */

#include <bmsd/monitor.h>

#include "chips/tle9012/chain.h"

#define SPARE_ROUNDS 2 /* beyond error_rounds, before a flag that has not come counts as absent */

typedef struct Driver Driver;
typedef void (*Stage)(Driver *driver, int64_t now_us);

typedef enum Activity {
    ACTIVITY_RAISING, /* waking, enumerating or configuring */
    ACTIVITY_RUNNING,
    ACTIVITY_TESTING, /* the error line, with a provoked fault that no cycle may see */
    ACTIVITY_PARKED,  /* the nodes sleep, or balance by their own timers */
    ACTIVITY_STOPPED,
} Activity;

typedef struct BringUp {
    Chain *chain;
    unsigned plan; /* the nodes that this pass expects */
    unsigned found;
    unsigned passes;
    unsigned tries;

    unsigned attempts; /* the quick ones, since every node was last reached */
    int64_t incomplete_since_us;
    int64_t retry_us;
    int64_t orphans_asleep_us;
    char trouble[DETAIL_SIZE];
} BringUp;

typedef struct Scan {
    bool odd; /* some registers are read in every other cycle */
    unsigned tries;
    int64_t conversion_us;
    int64_t started_us[2]; /* for each chain; TIME_NEVER until it has acknowledged the start */
    int64_t converted_us;
    int64_t unlocked_us; /* the nodes ignore a start before this */
    RegisterSet audit;   /* still to be read in this rotation */
} Scan;

/* The operation under way. It runs in slices between the cycles. */
typedef struct Task {
    Stage slice; /* NULL if there is none */
    int64_t due_us;
    Node *node; /* NULL for all */
    Stage after_release;
    unsigned cursor;
    unsigned tries;
    int64_t duration_us;
    bool signalled;               /* the error line followed the provoked fault */
    uint16_t channels[NODES_MAX]; /* to balance by timer */

    int64_t asked_us; /* for the main counters */
    int64_t first_asked_us;
    int64_t first_took_us;
    uint16_t counts[NODES_MAX];
} Task;

typedef struct Revival {
    int64_t due_us;     /* of the next step */
    int64_t resumed_us; /* the end of the last stall */
    int64_t until_us;
} Revival;

struct Driver {
    Monitor *monitor;
    const Tle9012Settings *settings;
    Line *error_line; /* either is NULL if it is not wired */
    Line *error_reset_line;
    bool is_pulsing; /* that line */
    int64_t pulse_end_us;
    int64_t retry_release_us;

    Node nodes[NODES_MAX];
    unsigned n_nodes;
    Chain chains[2];
    unsigned n_chains;

    Activity activity;
    Stage stage; /* NULL when idle */
    int64_t resume_us;
    int64_t parked_until_us;
    bool is_deaf; /* while parked: ERRQ was latched before, and cannot call */

    BringUp bring_up;
    Scan scan;
    Task task;
    Revival revival;

    unsigned deaf_cycles; /* in a row, in which the listening end of a ring heard too little */
    uint64_t n_overheard;
    uint64_t n_carried;

    bool fault_mask_inverted; /* learned: a 1 in FAULT_MASK silences a fault */
    bool heat_flag_unusable;  /* learned: the thermistor threshold ignores the current source */
};

#define FOR_EACH_CHAIN(chain, driver) \
    for (Chain * (chain) = (driver)->chains; (chain) < (driver)->chains + (driver)->n_chains; (chain)++)

static inline void driver_continue(Driver *driver, Stage stage, int64_t at_us) {
    driver->stage = stage;
    driver->resume_us = at_us;
}

/* Lets the chains write what is dirty and read what is wanted, and then goes on. */
static inline void driver_exchange(Driver *driver, Stage then) {
    FOR_EACH_CHAIN (chain, driver)
        tle_chain_update(chain);
    driver_continue(driver, then, TIME_LONG_AGO);
}

static inline unsigned driver_nodes_reached(const Driver *driver) {
    return driver->chains[0].n_nodes + driver->chains[1].n_nodes;
}

/* NULL if the node is out of reach. */
static inline Chain *driver_chain_of(Driver *driver, const Node *node) {
    FOR_EACH_CHAIN (chain, driver)
        if ((chain->from_top ? driver->n_nodes + 1 - node->number : node->number) <= chain->n_nodes)
            return chain;
    return NULL;
}

/* The nodes in reach, from the negative end. */
#define FOR_EACH_NODE(node, driver)                                                               \
    for (Node * (node) = (driver)->nodes; (node) < (driver)->nodes + (driver)->n_nodes; (node)++) \
        if (driver_chain_of(driver, node))

/* tle9012.c */
void tle_driver_init(Driver *driver, Monitor *monitor);
int tle_driver_open_chain(Driver *driver, Chain *chain, Error *error);

/* bring-up.c */
void tle_bring_up(Driver *driver, int64_t now_us);
void tle_bring_up_after_failure(Driver *driver, const Chain *failed, int64_t now_us);
void tle_bring_up_again(Driver *driver, int64_t now_us);
Request tle_sleep_request(const Driver *driver);

/* setup.c */
#define SETTINGS_REGISTERS                                                                                \
    (SPAN(PART_CONFIG, FAULT_MASK + 1) | SPAN(OP_MODE, AVM_CONFIG - OP_MODE + 1) | ONLY(MULTI_READ_CFG) | \
     ONLY(GPIO) | ONLY(GPIO_PWM) | ONLY(SCVM_CONFIG) | ONLY(BAL_PWM))
void tle_setup_chain(const Driver *driver, Chain *chain);
void tle_setup_limits(const Driver *driver, Node *node);
void tle_setup_signal(const Driver *driver, Node *node, bool armed);
double tle_setup_heat_limit_c(const Driver *driver);
unsigned tle_setup_meas_ctrl(const Driver *driver, unsigned starts);

/* scan.c */
void tle_scan(Driver *driver, int64_t now_us);
int64_t tle_scan_urgent_us(const Driver *driver);

/* readings.c */
void tle_readings_publish(Driver *driver, int64_t now_us);

/* diagnosis.c */
void tle_diagnosis_want_details(Node *node);
void tle_diagnosis_take(Driver *driver, Node *node, int64_t now_us);
void tle_diagnosis_resume(const Driver *driver, Node *node, int64_t now_us);
void tle_diagnosis_raise_alarms(Driver *driver, int64_t now_us);
/* The channels that may balance, given what the node has found. */
unsigned tle_diagnosis_may_balance(const Node *node, int64_t now_us);

/* wires.c */
/* Whether this cycle's cells may be the work of an open wire that the node has yet to flag. */
bool tle_wires_look_dragged(const Driver *driver, Node *node, int64_t now_us);

/* revival.c */
/* These two go before and after each step. While the second returns true, the cycle's measuring is not over.
 */
void tle_revival_watch(Driver *driver, int64_t now_us);
bool tle_revival_goes_on(Driver *driver, int64_t now_us);

/* error-line.c */
#define RESET_PULSE_US (2 * US_PER_MS)
/* Does nothing while a switch is driven closed. */
void tle_error_line_pulse(Driver *driver, int64_t now_us);
/* Goes after each step. It ends a pulse or begins one, and returns when it next wants to run. */
int64_t tle_error_line_tend(Driver *driver, int64_t now_us);

/* ring.c */
void tle_ring_listen(Driver *driver);
void tle_ring_judge(Driver *driver);

/* operation.c */
#define TLE_N_OPERATIONS 10U
extern const ChipOperation tle_operations[TLE_N_OPERATIONS];
void tle_operation_begin(Driver *driver);

/* probe.c, doubts.c */
extern const ChipDoubt tle_doubts[];
int tle_probe(Monitor *monitor, ProbeReport *report);
