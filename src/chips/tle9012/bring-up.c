/* From a chain in any state to one that is enumerated and configured.
 *
 * A node keeps its ID, its final-node bit and its direction until it sleeps, so every pass begins by putting
 * the nodes to sleep and waking them. It then walks outwards and gives each its ID. Only the final node
 * answers broadcasts, so a walk that ends early is repeated with the nearer end in mind.
 *
 * In a ring, the second UART takes the nodes that the first did not reach. Nothing is sent on it before
 * then, because any traffic wakes a sleeping node and turns it that way. The nodes behind a fresh break still
 * face the first UART, and can be turned only once their watchdog has put them to sleep. */

#include "chips/tle9012/driver.h"

#define ASSIGN_PAUSE_US (4 * US_PER_MS)
#define READ_BACKS 2U /* after each unanswered write of an ID */
#define ASSIGN_TRIES (2 * READ_BACKS)
#define PASSES_MAX 3U

#define GRACE_US (250 * US_PER_MS) /* before missing nodes count as lost */
#define QUICK_ATTEMPTS 6U
#define SECOND_CHAIN_ATTEMPTS 2U
#define QUICK_RETRY_US (20 * US_PER_MS)
#define EMPTY_RETRY_US (200 * US_PER_MS)
#define PARTIAL_RETRY_US US_PER_S /* each attempt interrupts the nodes that do answer */
#define MENDING_TEST_US (10 * US_PER_S)

static void begin_chain(Driver *driver, Chain *chain, int64_t now_us);
static void put_to_sleep(Driver *driver, int64_t now_us);
static void assign_id(Driver *driver, int64_t now_us);

Request tle_sleep_request(const Driver *driver) {
    unsigned mode = field_put(tle_lr_time_code(driver->settings), LR_TIME) | PD;
    return (Request){REQUEST_WRITE, TLE_ID_BROADCAST, OP_MODE, (uint16_t)mode};
}

static void order(Driver *driver, Request request, Stage then) {
    tle_chain_order(driver->bring_up.chain, request);
    driver_continue(driver, then, TIME_LONG_AGO);
}

static void describe_failure(char text[DETAIL_SIZE], const Chain *chain) {
    if (chain->failed_node)
        snprintf(text, DETAIL_SIZE, "%.50s: node %u: %s", chain->device, chain->failed_node, chain->failure);
    else
        snprintf(text, DETAIL_SIZE, "%.50s: %s", chain->device, chain->failure);
}

static void report_complete(Driver *driver, int64_t now_us) {
    Monitor *monitor = driver->monitor;
    BringUp *up = &driver->bring_up;

    snprintf(monitor->health.identity, sizeof(monitor->health.identity), "%u x TLE9012DQU version %02X",
             driver->n_nodes, field_get(driver->nodes[0].value[ICVID], VERSION_ID));
    monitor->health.state = MONITOR_RUNNING; /* the detail goes on saying why it last started over */

    /* Neither end hears the other across a mended break, so the only test is to try the whole ring again. */
    bool split = driver->chains[0].n_nodes > 0 && driver->chains[1].n_nodes > 0;

    up->retry_us = split ? now_us + MENDING_TEST_US : TIME_NEVER;
    up->attempts = 0;
}

static void report_incomplete(Driver *driver, int64_t now_us) {
    BringUp *up = &driver->bring_up;
    unsigned reached = driver_nodes_reached(driver);

    if (now_us < up->orphans_asleep_us) {
        up->retry_us = up->orphans_asleep_us;
        return;
    }
    if (up->attempts < QUICK_ATTEMPTS) {
        up->attempts++;
        up->retry_us = now_us + QUICK_RETRY_US;
    } else {
        up->retry_us = now_us + (reached > 0 ? PARTIAL_RETRY_US : EMPTY_RETRY_US);
    }

    if (up->attempts < QUICK_ATTEMPTS &&
        now_us < MAX(up->incomplete_since_us + GRACE_US, up->orphans_asleep_us + GRACE_US / 2))
        return;
    if (up->trouble[0])
        monitor_set_state(driver->monitor, MONITOR_LOST, "%s", up->trouble);
    else
        monitor_set_state(
            driver->monitor, MONITOR_LOST, "%u of %u nodes answer%s", reached, driver->n_nodes,
            reached > 0 ? "" : "; check their supply, the cable, and the rate that the UART really makes");
}

static void end_chain(Driver *driver, int64_t now_us) {
    BringUp *up = &driver->bring_up;
    Chain *chain = up->chain;

    chain->configuring = false;
    if (chain->failure) {
        describe_failure(up->trouble, chain);
        tle_chain_assign(chain, driver->nodes, driver->n_nodes, 0);
    }

    bool complete = driver_nodes_reached(driver) == driver->n_nodes;
    if (!complete && chain == driver->chains && driver->n_chains > 1 && now_us >= up->orphans_asleep_us) {
        begin_chain(driver, chain + 1, now_us);
        return;
    }

    driver->activity = ACTIVITY_RUNNING;
    driver->deaf_cycles = 0;
    if (complete)
        report_complete(driver, now_us);
    else
        report_incomplete(driver, now_us);
}

static void give_up(Driver *driver, const Node *node, const char *failure, int64_t now_us) {
    tle_chain_fail(driver->bring_up.chain, node, failure);
    end_chain(driver, now_us);
}

static void arm_signal(Driver *driver, int64_t now_us UNUSED) {
    Chain *chain = driver->bring_up.chain;
    for (unsigned i = 0; i < chain->n_nodes; i++)
        tle_setup_signal(driver, chain->nodes[i], true);
    driver_exchange(driver, end_chain);
}

static void check_nodes(Driver *driver, int64_t now_us) {
    Chain *chain = driver->bring_up.chain;
    if (chain->failure) {
        end_chain(driver, now_us);
        return;
    }

    for (unsigned i = 0; i < chain->n_nodes; i++) {
        Node *node = chain->nodes[i];
        if (field_get(node->value[ICVID], MANUFACTURER_ID) != MANUFACTURER_INFINEON) {
            give_up(driver, node, "not a TLE9012DQU", now_us);
            return;
        }
        /* The cells would come out in the wrong order. */
        if (((node->value[GEN_DIAG] & DIAG_MOT_MOB_N) != 0) != chain->from_top) {
            give_up(driver, node, "entered from the other end than tle9012.primary says", now_us);
            return;
        }
        if (node->value[GEN_DIAG] & DIAG_PS_ERR_SLEEP)
            monitor_set_state(driver->monitor, driver->monitor->health.state,
                              "node %u slept after a fault of its supply", node->number);

        node->scvm_updates = field_get(node->value[SCVM_HIGH], SCVM_UPDATES);
        /* Rounds that ran before the settings arrived raise false flags, and true ones come back. */
        node_clear_flags(node, DIAG_FAULTS);
        tle_diagnosis_resume(driver, node, now_us);
    }
    driver_exchange(driver, arm_signal);
}

static void configure(Driver *driver) {
    Chain *chain = driver->bring_up.chain;

    tle_chain_assign(chain, driver->nodes, driver->n_nodes, driver->bring_up.found);
    chain->configuring = true;
    tle_setup_chain(driver, chain);
    for (unsigned i = 0; i < chain->n_nodes; i++)
        chain->nodes[i]->wanted = ONLY(CONFIG) | ONLY(ICVID) | ONLY(GEN_DIAG) | ONLY(SCVM_HIGH);
    driver_exchange(driver, check_nodes);
}

static void walk_again(Driver *driver, unsigned plan, int64_t now_us) {
    BringUp *up = &driver->bring_up;
    up->plan = plan;
    if (++up->passes < PASSES_MAX)
        put_to_sleep(driver, now_us);
    else
        give_up(driver, NULL, "the chain's length keeps changing", now_us);
}

static void looked_beyond(Driver *driver, int64_t now_us) {
    BringUp *up = &driver->bring_up;
    unsigned missing = driver->n_nodes - driver_nodes_reached(driver);

    if (!up->chain->order_answered)
        configure(driver);
    else if (up->plan < missing)
        walk_again(driver, missing, now_us);
    else
        give_up(driver, NULL, "more nodes than tle9012.cells lists", now_us);
}

static void look_beyond(Driver *driver, int64_t now_us UNUSED) {
    order(driver, (Request){REQUEST_READ, TLE_ID_UNASSIGNED, CONFIG, 0}, looked_beyond);
}

static void id_taken(Driver *driver, int64_t now_us) {
    BringUp *up = &driver->bring_up;
    up->tries = 0;
    driver_continue(driver, ++up->found < up->plan ? assign_id : look_beyond,
                    now_us + driver->settings->id_pause_us);
}

/* Writing an ID twice could give it to two nodes. So without a reply, a read decides; it also finds a node
 * that the order to sleep did not reach. */
static void id_answered(Driver *driver, int64_t now_us) {
    BringUp *up = &driver->bring_up;

    if (up->chain->order_answered)
        id_taken(driver, now_us);
    else if (up->chain->order_result == LINK_DEAD && up->tries > 0)
        give_up(driver, NULL, "no echo", now_us);
    else if (up->chain->request.kind == REQUEST_WRITE || up->tries % READ_BACKS != 0) {
        up->tries++;
        order(driver, (Request){REQUEST_READ, up->found + 1, CONFIG, 0}, id_answered);
    } else if (up->tries < ASSIGN_TRIES)
        driver_continue(driver, assign_id, now_us + ASSIGN_PAUSE_US);
    else if (up->found > 0)
        walk_again(driver, up->found, now_us);
    else
        end_chain(driver, now_us);
}

static void assign_id(Driver *driver, int64_t now_us UNUSED) {
    const BringUp *up = &driver->bring_up;
    unsigned id = up->found + 1;
    order(driver,
          (Request){REQUEST_WRITE, TLE_ID_UNASSIGNED, CONFIG, (uint16_t)(id | (id == up->plan ? FN : 0))},
          id_answered);
}

/* The wake-up passes through a transceiver and every node, and at the end of a ring through another. */
static void after_wake_up(Driver *driver, Stage then, int64_t now_us) {
    if (driver->bring_up.chain->order_answered)
        driver_continue(driver, then, now_us + (int64_t)(driver->bring_up.plan + 2) * TLE_WAKE_US);
    else
        give_up(driver, NULL, "no echo", now_us);
}

static void woken_afresh(Driver *driver, int64_t now_us) {
    driver->bring_up.found = 0;
    driver->bring_up.tries = 0;
    after_wake_up(driver, assign_id, now_us);
}

static void wake_afresh(Driver *driver, int64_t now_us UNUSED) {
    order(driver, (Request){.kind = REQUEST_WAKE}, woken_afresh);
}

/* Whether the order to sleep is answered is unknown, and the walk copes if it was lost. */
static void falling_asleep(Driver *driver, int64_t now_us) {
    if (driver->bring_up.chain->order_result == LINK_DEAD)
        give_up(driver, NULL, "no echo", now_us);
    else
        driver_continue(driver, wake_afresh, now_us + TLE_FALL_ASLEEP_US);
}

static void put_to_sleep(Driver *driver, int64_t now_us UNUSED) {
    driver->bring_up.chain->fed_us = TIME_LONG_AGO;
    order(driver, tle_sleep_request(driver), falling_asleep);
}

static void woken_to_listen(Driver *driver, int64_t now_us) {
    after_wake_up(driver, put_to_sleep, now_us);
}

static void begin_chain(Driver *driver, Chain *chain, int64_t now_us) {
    BringUp *up = &driver->bring_up;

    tle_chain_assign(chain, driver->nodes, driver->n_nodes, 0);
    driver->activity = ACTIVITY_RAISING;
    up->chain = chain;
    up->plan = driver->n_nodes - driver_nodes_reached(driver);
    up->passes = 0;
    chain->link.leftovers = true;

    if (tle_chain_is_awake(chain, now_us))
        put_to_sleep(driver, now_us);
    else
        order(driver, (Request){.kind = REQUEST_WAKE}, woken_to_listen);
}

static void begin_first_chain(Driver *driver, int64_t now_us) {
    begin_chain(driver, driver->chains, now_us);
}

void tle_bring_up(Driver *driver, int64_t now_us) {
    Chain *second = &driver->chains[1];

    driver->activity = ACTIVITY_RAISING;
    driver->bring_up.trouble[0] = '\0';
    tle_error_line_pulse(driver, now_us);
    if (second->n_nodes > 0 && tle_chain_is_awake(second, now_us)) {
        tle_chain_order(second, tle_sleep_request(driver));
        second->fed_us = TIME_LONG_AGO;
    }
    FOR_EACH_CHAIN (chain, driver)
        tle_chain_assign(chain, driver->nodes, driver->n_nodes, 0);
    driver_continue(driver, begin_first_chain, TIME_LONG_AGO);
}

void tle_bring_up_after_failure(Driver *driver, const Chain *failed, int64_t now_us) {
    BringUp *up = &driver->bring_up;
    Monitor *monitor = driver->monitor;

    if (monitor->health.state == MONITOR_RUNNING) {
        char why[DETAIL_SIZE];
        describe_failure(why, failed);
        monitor_set_state(monitor, MONITOR_STARTING, "%s", why);
        monitor->health.resets++;
        up->incomplete_since_us = now_us;
        if (driver->n_chains > 1)
            up->orphans_asleep_us = tle_chain_asleep_us(failed);
    }
    driver->activity = ACTIVITY_RAISING;
    driver_continue(driver, tle_bring_up, TIME_LONG_AGO);
}

static void asked_for_woken_node(Driver *driver, int64_t now_us) {
    if (driver->chains[0].order_answered)
        tle_bring_up(driver, now_us);
    else
        begin_chain(driver, &driver->chains[1], now_us);
}

static void asked_for_next_node(Driver *driver, int64_t now_us) {
    if (driver->chains[0].order_answered)
        tle_bring_up(driver, now_us);
    else
        order(driver, (Request){REQUEST_READ, TLE_ID_UNASSIGNED, CONFIG, 0}, asked_for_woken_node);
}

/* If a loose contact has closed again, the first chain's traffic keeps the nodes behind it awake, or has
 * woken them, and the second UART would try in vain. */
static void look_behind_break(Driver *driver) {
    driver->bring_up.chain = driver->chains;
    order(driver, (Request){REQUEST_READ, driver->chains[0].n_nodes + 1, CONFIG, 0}, asked_for_next_node);
}

void tle_bring_up_again(Driver *driver, int64_t now_us) {
    BringUp *up = &driver->bring_up;
    bool complete = driver_nodes_reached(driver) == driver->n_nodes;

    /* Behind a slow adapter, testing a broken ring would leave the cells unmeasured for too long. */
    if (complete &&
        (tle_link_is_slow(&driver->chains[0].link) || tle_link_is_slow(&driver->chains[1].link))) {
        up->retry_us = now_us + MENDING_TEST_US;
        return;
    }
    if (complete)
        up->incomplete_since_us = now_us;

    /* Just after a break, the first chain has what it can get and goes on measuring between the attempts. */
    bool fresh_break =
        up->orphans_asleep_us > up->incomplete_since_us && up->attempts < SECOND_CHAIN_ATTEMPTS;
    if (fresh_break && driver->chains[0].n_nodes > 0)
        look_behind_break(driver);
    else
        tle_bring_up(driver, now_us);
}
