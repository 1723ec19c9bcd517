/* Fetches the slow results, which the core renews every 100 ms on a clock of its own.
 *
 * It takes no memory lock, which would cost a cycle each time. Instead the order of the reads matters.
 * DBGCNT comes first and dates the core's last update, so all that follows is at least that new. C3 and E4
 * come before C1 and E1, so that an update in between never counts as charge going in. STATUS comes last, so
 * that a reset at any point spoils the whole reading. A change of TB1 is the proof that anything is new. */

#include "chips/ltc2949/driver.h"

#define CONVERSION_LEAD_US (CORE_MEASURE_US + CORE_UPDATE_DELAY_US)
#define NOMINAL_CYCLE_US 100000
#define FROZEN_US 400000
#define RESTART_MAX_US (2 * US_PER_S)
#define RESULTS_SIZE (3 * ROW_SIZE) /* STATUS to VREF */
#define OUTWARD_SIZE (2 * ROW_SIZE) /* C3 to I1MIN */

static int fetch(Ltc2949 *driver, unsigned address, size_t size) {
    return ltc2949_link_read(&driver->link, address, driver->results.page + address, size);
}

static int finish(Ltc2949 *driver) {
    driver->results.fetching = false;
    return ltc2949_then(driver, NULL, 0);
}

static int finish_without_news(Ltc2949 *driver) {
    if (driver->results.asked_us - driver->results.advanced_us > FROZEN_US)
        return ltc2949_restart(driver, TROUBLE_FROZEN);
    return finish(driver);
}

int ltc2949_select_slots(Ltc2949 *driver) {
    Slot *slots = driver->slots.slots;
    uint8_t muxes[2 * SLOT_COUNT];

    if (slots[0].selected_us != TIME_NEVER && slots[1].selected_us != TIME_NEVER)
        return 0;
    ltc2949_slots_encode(&driver->slots, muxes);

    int r = ltc2949_link_set(&driver->link, REG_SLOT1MUXN, muxes, sizeof(muxes));
    for (unsigned i = 0; i < SLOT_COUNT && r >= 0; i++)
        slots[i].selected_us = MIN(slots[i].selected_us, ltc2949_now_us(driver));
    return r;
}

static int turn_slots(Ltc2949 *driver) {
    int r = ltc2949_select_slots(driver);

    return r < 0 ? r : finish(driver);
}

static void take_currents(Ltc2949 *driver, int64_t time_us) {
    const uint8_t *page = driver->results.page;
    const MonitorConfig *wiring = driver->monitor->wiring;
    Measurements *measurements = &driver->monitor->measurements;
    Ltc2949Meter *meter = &driver->meter;
    MeterScale scale = {
        .time_base = driver->setup.time_base,
        .a_per_v = {ltc2949_a_per_v(driver, 0), ltc2949_a_per_v(driver, 1)},
        .divider = driver->settings->pack_divider,
        .dead_band_a = driver->settings->dead_band_a,
        .two_range = driver->settings->channels == LTC2949_TWO_RANGE,
        .bridge_max_s = seconds_from_us(RESTART_MAX_US + 2 * driver->monitor->config->pack.period_us),
    };
    MeterSample sample = {
        .time_us = time_us,
        .c1 = ltc2949_get(page + REG_C1, 6),
        .c2 = ltc2949_get(page + REG_C2, 6),
        .c3 = ltc2949_get(page + REG_C3, 8),
        .e1 = ltc2949_get(page + REG_E1, 6),
        .e4 = ltc2949_get(page + REG_E4, 8),
        .tb1 = driver->results.tb1,
        .current_a = (double)ltc2949_get(page + REG_I1, 3) * LSB_CURRENT_V * scale.a_per_v[0],
        .power_w = (double)ltc2949_get(page + REG_P1, 3) * LSB_POWER_V2 * scale.a_per_v[0] * scale.divider,
    };

    ltc2949_meter_add(meter, &sample, &scale);
    measurements->charge_in_as = (Reading){meter->charge_as.in, time_us};
    measurements->charge_out_as = (Reading){meter->charge_as.out, time_us};
    measurements->energy_in_j = (Reading){meter->energy_j.in, time_us};
    measurements->energy_out_j = (Reading){meter->energy_j.out, time_us};
    measurements->mean_current_a = (Reading){sample.current_a, time_us};

    /* On one shunt, the mean stands in for a sampling channel that has lost a wire. */
    if (ltc2949_wire_is_open(driver, 1) && driver->settings->channels == LTC2949_SINGLE)
        measurements->current_a =
            (Reading){CLAMP(sample.current_a, wiring->current_floor_a, wiring->current_ceiling_a), time_us};

    double lowest_a = sample.current_a, highest_a = sample.current_a;
    int64_t tracked[] = {ltc2949_get(page + REG_I1MIN, 2), ltc2949_get(page + REG_I1MAX, 2)};
    for (unsigned i = 0; i < ELEMENTSOF(tracked) && tracked[0] <= tracked[1]; i++) {
        double current_a = (double)tracked[i] * LSB_TRACKED_CURRENT_V * scale.a_per_v[0];
        lowest_a = fmin(lowest_a, current_a);
        highest_a = fmax(highest_a, current_a);
    }
    measurements->lowest_current_a =
        (Reading){CLAMP(lowest_a, wiring->current_floor_a, wiring->current_ceiling_a), time_us};
    measurements->highest_current_a =
        (Reading){CLAMP(highest_a, wiring->current_floor_a, wiring->current_ceiling_a), time_us};
}

static int fetch_values(Ltc2949 *driver) {
    Results *results = &driver->results;
    int r = fetch(driver, REG_STATUS, RESULTS_SIZE);

    if (r < 0)
        return r;
    results->fetched_us = results->update_us;

    Trouble trouble = ltc2949_take_alerts(driver);
    if (trouble)
        return ltc2949_restart(driver, trouble);

    uint32_t tb1 = (uint32_t)ltc2949_get(results->page + REG_TB1, 4);
    if (tb1 == results->tb1)
        return finish_without_news(driver);
    results->tb1 = tb1;
    results->advanced_us = MAX(results->advanced_us, results->update_us);

    int64_t converted_us = results->update_us - CONVERSION_LEAD_US;
    bool held_back =
        results->update_us > results->locked_from_us && results->update_us <= results->locked_until_us;
    if (converted_us < results->valid_after_us || held_back || driver->alerts.invalid)
        return finish(driver);

    ltc2949_wires_observe(driver, (double)ltc2949_get(results->page + REG_I1, 3) * LSB_CURRENT_V);
    if (!ltc2949_wire_is_open(driver, 0))
        take_currents(driver, results->update_us - CORE_UPDATE_DELAY_US);
    if (converted_us >= results->inputs_after_us)
        ltc2949_take_inputs(driver, converted_us);
    ltc2949_list_alarms(driver);

    /* A start has succeeded once both the slow results and the cycle deliver. */
    if (driver->cycle.sampled_us >= driver->troubled_us)
        driver->failed_starts = 0;
    if (!driver->failed_starts)
        driver->monitor->health.state = MONITOR_RUNNING;
    return ltc2949_then(driver, turn_slots, 0);
}

int ltc2949_feed(Ltc2949 *driver) {
    static const uint8_t tb4_to_i1min[] = {0x00, 0x00, 0x00, 0x00, 0x80, 0x00, 0x7F, 0xFF};

    return ltc2949_link_write(&driver->link, REG_TB4, tb4_to_i1min, sizeof(tb4_to_i1min));
}

static int fetch_sums(Ltc2949 *driver) {
    int r = fetch(driver, REG_C1, driver->settings->channels == LTC2949_TWO_RANGE ? 2 * ROW_SIZE : ROW_SIZE);

    if (r >= 0)
        r = ltc2949_feed(driver);
    return r < 0 ? r : ltc2949_then(driver, fetch_values, 0);
}

int ltc2949_fetch_results(Ltc2949 *driver) {
    Results *results = &driver->results;

    results->wanted = false;
    results->asked_us = ltc2949_now_us(driver);
    int r = fetch(driver, REG_DBGCNT, REG_FAULTS + 1 - REG_DBGCNT);
    if (r < 0)
        return r;

    int64_t since_us = (results->page[REG_DBGCNT] + 1) * US_PER_MS;
    results->update_us = results->asked_us - MIN(since_us, CONVERSION_LEAD_US);
    if (results->update_us < results->fetched_us + CORE_MEASURE_MIN_US / 2)
        return finish_without_news(driver);

    r = fetch(driver, REG_C3, OUTWARD_SIZE);
    return r < 0 ? r : ltc2949_then(driver, fetch_sums, 0);
}

int64_t ltc2949_results_due_us(const Ltc2949 *driver) {
    const Results *results = &driver->results;

    /* Inputs that take turns are served soonest by following the core. Otherwise the cycles will do. */
    if (driver->monitor->health.state == MONITOR_RUNNING && !ltc2949_slots_are_busy(&driver->slots))
        return TIME_NEVER;
    return MAX(results->fetched_us + NOMINAL_CYCLE_US + POLL_US, results->asked_us + POLL_US);
}

void ltc2949_expect_results(Ltc2949 *driver, int64_t valid_after_us) {
    Results *results = &driver->results;

    results->valid_after_us = valid_after_us;
    results->advanced_us = results->asked_us = ltc2949_now_us(driver);
    results->fetched_us = results->asked_us + CORE_UPDATE_DELAY_US;
    driver->meter.continuous = false;
}
