/* Runs the stages, and decides what comes next when none is under way. */

#include "chips/tle9012/tle9012.h"
#include "chips/tle9012/decoder.h"
#include "chips/tle9012/driver.h"

#define STAGES_PER_STEP 8U

void tle_driver_init(Driver *driver, Monitor *monitor) {
    const Tle9012Settings *settings = tle9012_settings(monitor->wiring);
    driver->monitor = monitor;
    driver->settings = settings;
    driver->n_nodes = settings->cells.count;
    driver->n_chains = tle9012_is_ring(settings) ? 2 : 1;
    driver->fault_mask_inverted = settings->fault_mask_inverted;
    driver->scan.conversion_us = tle_conversion_us(settings, settings->resolution);

    unsigned cell = 0;
    unsigned sensor = 0;
    for (unsigned i = 0; i < driver->n_nodes; i++) {
        driver->nodes[i] = (Node){
            .number = i + 1,
            .first_cell = cell,
            .n_cells = settings->cells.values[i],
            .first_sensor = sensor,
            .n_sensors = settings->thermistors.values[i],
            .sensors_read_us = TIME_LONG_AGO,
            .die_c = {NAN, NAN},
        };
        cell += driver->nodes[i].n_cells;
        sensor += driver->nodes[i].n_sensors;
    }

    for (unsigned i = 0; i < driver->n_chains; i++)
        driver->chains[i] = (Chain){
            .device = i == 0 ? settings->device : settings->ring_device,
            .wd_cnt = tle_wd_cnt_code(settings),
            .health = &monitor->health,
            .from_top = (settings->primary == TLE9012_PRIMARY_TOP) == (i == 0),
            .feed_us = TIME_NEVER,
            .fed_us = TIME_LONG_AGO,
        };
}

int tle_driver_open_chain(Driver *driver, Chain *chain, Error *error) {
    UartSettings uart = {.device = chain->device, .baud = (uint32_t)driver->settings->baud};
    return tle_link_open(&chain->link, driver->monitor->ports, &uart, &driver->monitor->ready, error);
}

static int open_ports(Monitor *monitor, Error *error) {
    Driver *driver = monitor->driver;
    tle_driver_init(driver, monitor);
    driver->bring_up.incomplete_since_us = ports_now_us(monitor->ports);
    driver_continue(driver, tle_bring_up, TIME_LONG_AGO);

    FOR_EACH_CHAIN (chain, driver) {
        int r = tle_driver_open_chain(driver, chain, error);
        if (r < 0)
            return r;
    }

    const Tle9012Settings *settings = driver->settings;
    Ports *ports = monitor->ports;
    int r = 0;
    if (line_is_wired(&settings->error_line))
        r = ports->open_input(ports, &settings->error_line, &monitor->ready, &driver->error_line, error);
    if (r >= 0 && line_is_wired(&settings->error_reset_line))
        r = ports->open_output(ports, &settings->error_reset_line, &driver->error_reset_line, error);
    return r;
}

/* Returns whether a switch has to move. */
static bool follow_demand(Driver *driver, int64_t now_us) {
    const Monitor *monitor = driver->monitor;
    const MonitorConfig *balancer = config_find_monitor(monitor->config, MONITOR_BALANCING);
    if (!balancer || balancer->section != monitor->wiring->section)
        return false;

    bool changed = false;
    FOR_EACH_NODE (node, driver) {
        unsigned closed = 0;
        unsigned room = driver->settings->balancing_cells_max;
        for (unsigned i = 0; i < node->n_cells && room > 0; i++)
            if (monitor->demand->balance[node->first_cell + i]) {
                closed |= 1U << (node_first_channel(node) + i);
                room--;
            }
        node_set(node, BAL_SETTINGS, closed ? closed & tle_diagnosis_may_balance(node, now_us) : 0);
        changed |= node->dirty != 0;
    }
    return changed;
}

static void stopped(Driver *driver, int64_t now_us UNUSED) {
    monitor_set_state(driver->monitor, MONITOR_ASLEEP, "stopped");
    driver->monitor->stopping = false;
}

static void stop_chains(Driver *driver, int64_t now_us) {
    FOR_EACH_CHAIN (chain, driver) {
        if (chain->n_nodes > 0 && tle_chain_is_awake(chain, now_us))
            tle_chain_order(chain, tle_sleep_request(driver));
        tle_chain_assign(chain, driver->nodes, driver->n_nodes, 0);
    }
    driver_continue(driver, stopped, TIME_LONG_AGO);
}

/* Sleep ends balancing too, but only a write to BAL_SETTINGS can be read back. */
static void stop(Driver *driver) {
    bool parked = driver->activity == ACTIVITY_PARKED;
    driver->activity = ACTIVITY_STOPPED;
    if (parked) {
        driver_continue(driver, stopped, TIME_LONG_AGO);
        return;
    }
    FOR_EACH_NODE (node, driver)
        node_set(node, BAL_SETTINGS, 0);
    driver_exchange(driver, stop_chains);
}

static const Chain *failed_chain(Driver *driver) {
    FOR_EACH_CHAIN (chain, driver)
        if (chain->failure)
            return chain;
    return NULL;
}

static void abandon_task(Driver *driver, const char *why) {
    if (!driver->task.slice)
        return;
    driver->task.slice = NULL;
    monitor_finish_job(driver->monitor, OUTCOME_FAILED, "%s", why);
}

/* What cuts a row of stages short. */
static void interrupt(Driver *driver, int64_t now_us) {
    if (driver->monitor->stopping && driver->activity != ACTIVITY_STOPPED) {
        abandon_task(driver, "the daemon is stopping");
        stop(driver);
    } else if (driver->activity == ACTIVITY_RUNNING && failed_chain(driver)) {
        abandon_task(driver, "the chain stopped answering");
        tle_bring_up_after_failure(driver, failed_chain(driver), now_us);
    }
}

static int64_t choose_while_parked(Driver *driver, int64_t now_us) {
    bool signalled = driver->error_line && !driver->is_deaf && line_get(driver->error_line) > 0;
    if (!signalled && now_us < driver->parked_until_us)
        return driver->parked_until_us;

    monitor_set_state(driver->monitor, MONITOR_STARTING, signalled ? "woken by the error line" : "waking");
    driver->bring_up.incomplete_since_us = now_us;
    driver_continue(driver, tle_bring_up, now_us);
    return now_us;
}

static int64_t choose_while_running(Driver *driver, int64_t now_us) {
    Monitor *monitor = driver->monitor;
    Task *task = &driver->task;

    if (monitor->rearm) {
        monitor->rearm = false;
        FOR_EACH_NODE (node, driver)
            tle_setup_limits(driver, node);
        driver_exchange(driver, NULL);
    } else if (follow_demand(driver, now_us)) {
        driver_exchange(driver, NULL);
    } else if (monitor->measuring &&
               (monitor->reviving_us == 0 || monitor->health.state == MONITOR_RUNNING)) {
        driver_continue(driver, tle_scan, driver->scan.unlocked_us);
    } else if (task->slice) {
        if (now_us < task->due_us)
            return task->due_us;
        driver_continue(driver, task->slice, now_us);
    } else if (now_us >= driver->bring_up.retry_us) {
        driver_continue(driver, tle_bring_up_again, now_us);
    } else {
        return driver->bring_up.retry_us;
    }
    return now_us;
}

/* Starts what is due and returns the present time, or returns when something will be. */
static int64_t choose(Driver *driver, int64_t now_us) {
    if (!driver->monitor->job_begun)
        driver->task.slice = NULL;
    if (driver->monitor->job && !driver->task.slice)
        tle_operation_begin(driver);

    if (driver->activity == ACTIVITY_PARKED)
        return choose_while_parked(driver, now_us);
    if (driver->activity == ACTIVITY_RUNNING)
        return choose_while_running(driver, now_us);
    driver->monitor->stopping = false;
    return TIME_NEVER;
}

/* Returns when the chains next want to run. */
static int64_t step_chains(Driver *driver, int64_t now_us, bool *ret_busy) {
    int64_t next_us = TIME_NEVER;
    *ret_busy = false;
    FOR_EACH_CHAIN (chain, driver) {
        int64_t chain_us = tle_chain_step(chain, now_us);
        next_us = MIN(next_us, chain_us);
        *ret_busy |= tle_chain_is_busy(chain);
    }
    return next_us;
}

static int64_t run_stages(Driver *driver, int64_t now_us) {
    for (unsigned i = 0; i < STAGES_PER_STEP; i++) {
        bool busy;
        int64_t chains_us = step_chains(driver, now_us, &busy);
        if (busy)
            return chains_us;

        interrupt(driver, now_us);
        if (!driver->stage) {
            int64_t due_us = choose(driver, now_us);
            if (due_us > now_us)
                return MIN(chains_us, due_us);
        }
        if (!driver->stage || driver->chains[0].has_work || driver->chains[1].has_work)
            continue;
        if (now_us < driver->resume_us)
            return MIN(chains_us, driver->resume_us);

        Stage stage = driver->stage;
        driver->stage = NULL;
        stage(driver, ports_now_us(driver->monitor->ports));
    }
    return now_us;
}

static int64_t step(Monitor *monitor, int64_t now_us) {
    Driver *driver = monitor->driver;

    bool was_measuring = monitor->measuring;

    tle_revival_watch(driver, now_us);
    tle_ring_listen(driver);
    int64_t next_us = run_stages(driver, now_us);
    int64_t pulse_us = tle_error_line_tend(driver, ports_now_us(monitor->ports));
    next_us = MIN(next_us, pulse_us);
    /* Waking arms the nodes from the limits of that time. */
    if (driver->activity == ACTIVITY_PARKED || driver->activity == ACTIVITY_STOPPED)
        monitor->rearm = false;
    if (tle_revival_goes_on(driver, now_us)) {
        next_us = was_measuring && !monitor->measuring ? now_us : next_us;
        monitor->measuring = was_measuring;
    } else if (driver->activity != ACTIVITY_RUNNING) {
        monitor->measuring = false;
    }
    driver->revival.due_us = next_us;
    monitor->urgent_us = tle_scan_urgent_us(driver);
    return next_us;
}

const Chip tle9012_chip = {
    .section = &tle9012_section,
    .driver_size = sizeof(Driver),
    .open = open_ports,
    .step = step,
    .operations = tle_operations,
    .n_operations = TLE_N_OPERATIONS,
    .probe = tle_probe,
    .doubts = tle_doubts,
    .decoder_size = sizeof(Decoder),
    .decode = tle_decode,
};
