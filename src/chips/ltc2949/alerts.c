/* The chip's status, alert and fault bits, and the alarms that they become.
 *
 * A bit stays until the driver clears it, and while an alert stays, so does the stop of the heartbeat. The
 * driver therefore clears only what its own readings show to be over, and only after the pack logic has had
 * time to act on it. A wrong PEC and an accumulator near its wrap are no cause for either. */

#include <string.h>

#include "chips/ltc2949/driver.h"

#define HOLD_US (500 * US_PER_MS)
#define HOLD_CYCLES 2U
#define ERROR_MEMORY_US (2 * US_PER_S)
#define ERROR_CLEAR_US (300 * US_PER_MS)
#define AT(address) ((address)-REG_STATUS)
#define HIGH_AND_LOW(bit) ((bit) | (bit) << 1)

/* The results that have thresholds. Of a current, the upper 16 of its 18 bits are compared. */
static const struct {
    unsigned result;
    unsigned size;
    unsigned threshold;
    unsigned status;
    unsigned high_bit;
} watches[] = {
    {REG_I1, 3, REG_I1TH, REG_STATIP, STATIP_I1H},      {REG_I2, 3, REG_I2TH, REG_STATIP, STATIP_I2H},
    {REG_BAT, 2, REG_BATTH, REG_STATVT, STATVT_BATH},   {REG_TEMP, 2, REG_TEMPTH, REG_STATVT, STATVT_TEMPH},
    {REG_VCC, 2, REG_VCCTH, REG_STATVCC, STATVCC_VCCH},
};

static const struct {
    unsigned status;
    unsigned bits;
    AlarmKind kind;
    const char *detail;
} alarms[] = {
    {REG_STATVCC, STATVCC_OCC1H | STATVCC_OCC2H, ALARM_SHORT_CIRCUIT, "overcurrent comparator"},
    {REG_STATIP, HIGH_AND_LOW(STATIP_I1H) | HIGH_AND_LOW(STATIP_I2H), ALARM_OVERCURRENT, "current threshold"},
    {REG_STATVT, STATVT_BATH, ALARM_CELL_OVERVOLTAGE, "pack voltage threshold"},
    {REG_STATVT, STATVT_BATH << 1, ALARM_CELL_UNDERVOLTAGE, "pack voltage threshold"},
    {REG_STATVT, STATVT_TEMPH, ALARM_DIE_OVERTEMPERATURE, "die temperature threshold"},
};

/* What the driver acts on, in the order of the status registers. */
static const uint8_t heeded[STATUS_SIZE] = {
    [AT(REG_STATVT)] = HIGH_AND_LOW(STATVT_BATH) | STATVT_TEMPH,
    [AT(REG_STATIP)] = HIGH_AND_LOW(STATIP_I1H) | HIGH_AND_LOW(STATIP_I2H),
    [AT(REG_STATTB)] = STATTB_T4TH,
    [AT(REG_STATVCC)] = HIGH_AND_LOW(STATVCC_VCCH) | STATVCC_OCC1H | STATVCC_OCC2H,
};

void ltc2949_set_finding(Ltc2949 *driver, Trouble trouble, bool found) {
    driver->alerts.findings &= ~(UINT32_C(1) << trouble);
    driver->alerts.findings |= (uint32_t)found << trouble;
}

Trouble ltc2949_first_finding(const Ltc2949 *driver) {
    const Alerts *alerts = &driver->alerts;

    if (alerts->status[AT(REG_STATVCC)] & HIGH_AND_LOW(STATVCC_VCCH))
        return TROUBLE_SUPPLY;
    if (alerts->error_recurs)
        return alerts->error;
    return alerts->findings ? (Trouble)__builtin_ctz(alerts->findings) : TROUBLE_NONE;
}

/* The self-test charges a pin behind an open wire, which its channel takes for a huge current. */
static unsigned untrusted_bits(const Ltc2949 *driver, unsigned status) {
    unsigned bits = 0;

    if (ltc2949_wire_is_open(driver, 0))
        bits |= status == REG_STATVCC ? STATVCC_OCC1H : status == REG_STATIP ? HIGH_AND_LOW(STATIP_I1H) : 0;
    if (ltc2949_wire_is_open(driver, 1))
        bits |= status == REG_STATVCC ? STATVCC_OCC2H : status == REG_STATIP ? HIGH_AND_LOW(STATIP_I2H) : 0;
    return bits;
}

void ltc2949_list_alarms(Ltc2949 *driver) {
    const Alerts *alerts = &driver->alerts;
    Monitor *monitor = driver->monitor;
    Trouble finding = ltc2949_first_finding(driver);

    monitor->measurements.n_alarms = 0;
    for (size_t i = 0; i < ELEMENTSOF(alarms); i++)
        if (alerts->status[AT(alarms[i].status)] & alarms[i].bits & ~untrusted_bits(driver, alarms[i].status))
            monitor_raise(monitor, (Alarm){alarms[i].kind, ALARM_NO_INDEX, 0, alarms[i].detail});
    if (finding)
        monitor_raise(monitor,
                      (Alarm){ALARM_SELF_TEST, ALARM_NO_INDEX, 0, ltc2949_trouble_info(finding)->cause});
    for (int i = 0; i < (int)monitor->measurements.n_sensors; i++)
        if ((alerts->sensors_open | alerts->sensors_shorted) >> i & 1)
            monitor_raise(
                monitor,
                (Alarm){alerts->sensors_open >> i & 1 ? ALARM_SENSOR_OPEN : ALARM_SENSOR_SHORT, i, 0, NULL});
}

static void find_standing(Ltc2949 *driver) {
    const uint8_t *image = driver->setup.image;
    const Monitor *monitor = driver->monitor;
    uint8_t *standing = driver->alerts.standing;

    memset(standing, 0, STATUS_SIZE);
    for (size_t i = 0; i < ELEMENTSOF(watches); i++) {
        int64_t value = ltc2949_get(driver->results.page + watches[i].result, watches[i].size);

        if (watches[i].size > 2)
            value /= 4;
        if (value > ltc2949_get(image + watches[i].threshold, 2))
            standing[AT(watches[i].status)] |= (uint8_t)watches[i].high_bit;
        if (value < ltc2949_get(image + watches[i].threshold + 2, 2))
            standing[AT(watches[i].status)] |= (uint8_t)(watches[i].high_bit << 1);
    }
    if (fabs(monitor->measurements.current_a.value) >= monitor->config->faults[FAULT_OVERCURRENT].trip)
        standing[AT(REG_STATVCC)] |= STATVCC_OCC1H | STATVCC_OCC2H;
}

static bool has_internal_error(const uint8_t *page) {
    return page[REG_EXTFAULTS] & EXTFAULTS_ERRORS || page[REG_FAULTS] & ~(FAULTS_TSD | FAULTS_EXTCOMMERR);
}

/* One error is forgiven. It becomes an alarm if it is back soon after it was cleared. Returns whether this
 * is its first time. */
static bool take_errors(Ltc2949 *driver, int64_t now_us) {
    const uint8_t *page = driver->results.page;
    Alerts *alerts = &driver->alerts;
    int64_t memory_us = MAX(ERROR_MEMORY_US, 3 * driver->monitor->config->pack.period_us);
    bool recent = now_us - alerts->error_us < memory_us;
    bool was_flagged = alerts->errors_flagged;

    alerts->invalid = driver->running && page[REG_STATUS] & (STATUS_UVLOA | STATUS_ADCERR);
    alerts->errors_flagged = alerts->invalid || has_internal_error(page);
    alerts->error_recurs = recent && (alerts->error_recurs || (alerts->errors_flagged && !was_flagged));
    if (!alerts->errors_flagged)
        return false;
    alerts->error = alerts->invalid ? TROUBLE_SUPPLY : TROUBLE_INTERNAL;
    alerts->error_us = now_us;
    return !recent;
}

Trouble ltc2949_take_alerts(Ltc2949 *driver) {
    const uint8_t *page = driver->results.page;
    Alerts *alerts = &driver->alerts;
    int64_t now_us = ltc2949_now_us(driver);

    if (driver->running && page[REG_STATUS] & (STATUS_PORA | STATUS_UVLOSTBY | STATUS_UVLOD))
        return TROUBLE_RESET;
    if (driver->running && page[REG_STATUS] & STATUS_TBERR) {
        ltc2949_setup_use_clock(&driver->setup, 0);
        return TROUBLE_CLOCK;
    }

    for (unsigned i = 0; i < STATUS_SIZE; i++) {
        uint8_t bits = page[REG_STATUS + i] & heeded[i];
        if (bits & ~alerts->status[i]) {
            alerts->raised_us = now_us;
            alerts->raised_cycle = driver->cycle.finished;
        }
        alerts->status[i] |= bits;
    }
    find_standing(driver);

    bool first_error = take_errors(driver, now_us);
    ltc2949_list_alarms(driver);
    return driver->running && first_error && page[REG_FAULTS] & (FAULTS_CRCCFG | FAULTS_CRCMEM)
               ? TROUBLE_UPSET
               : TROUBLE_NONE;
}

static bool has_been_seen(const Ltc2949 *driver, int64_t now_us) {
    const Alerts *alerts = &driver->alerts;

    return now_us - alerts->raised_us >= HOLD_US &&
           driver->cycle.finished - alerts->raised_cycle >= HOLD_CYCLES;
}

bool ltc2949_alerts_need_clearing(const Ltc2949 *driver, int64_t now_us) {
    const Alerts *alerts = &driver->alerts;
    bool over = false;

    for (unsigned i = 0; i < STATUS_SIZE; i++)
        over |= alerts->status[i] & ~alerts->standing[i];
    return now_us - alerts->cleared_us >= ERROR_CLEAR_US &&
           (alerts->errors_flagged || (over && has_been_seen(driver, now_us)));
}

static int unlock(Ltc2949 *driver) {
    int r = ltc2949_link_unlock(&driver->link);

    if (r < 0)
        return r;
    driver->alerts.cleared_us = driver->results.locked_until_us = ltc2949_now_us(driver);
    return ltc2949_then(driver, driver->core.after, 0);
}

static int write_alerts(Ltc2949 *driver) {
    static const uint8_t no_faults[2] = {0};
    Alerts *alerts = &driver->alerts;
    bool seen = has_been_seen(driver, ltc2949_now_us(driver));
    uint8_t kept[STATUS_SIZE];

    for (unsigned i = 0; i < STATUS_SIZE; i++)
        kept[i] = seen ? alerts->status[i] & alerts->standing[i] : alerts->status[i];
    /* The daemon is evidently back, and it knows better than the chip that it was away. */
    kept[AT(REG_STATTB)] = 0;

    int r = ltc2949_link_set(&driver->link, REG_STATUS, kept, sizeof(kept));
    if (r >= 0)
        r = ltc2949_link_set(&driver->link, REG_EXTFAULTS, no_faults, sizeof(no_faults));
    if (r < 0)
        return r;
    memcpy(alerts->status, kept, sizeof(kept));
    alerts->errors_flagged = false;
    ltc2949_list_alarms(driver);
    return ltc2949_then(driver, unlock, 0);
}

/* What a boot leaves behind. The memory tests run only then, so their verdict holds until the next one. */
static void take_boot(Ltc2949 *driver) {
    const uint8_t *page = driver->results.page;
    bool was_reset = page[REG_STATUS] & STATUS_UVLOSTBY || page[REG_FAULTS] & FAULTS_TSD;

    if (was_reset)
        ltc2949_set_finding(driver, TROUBLE_INTERNAL, has_internal_error(page));
    if (!was_reset || driver->starts < 2)
        return;
    driver->monitor->health.resets++;
    driver->trouble = page[REG_FAULTS] & FAULTS_TSD ? TROUBLE_THERMAL : TROUBLE_RESET;
    if (!driver->monitor->job)
        monitor_set_state(driver->monitor, driver->monitor->health.state, "%s",
                          ltc2949_trouble_info(driver->trouble)->cause);
}

static int read_alerts(Ltc2949 *driver) {
    uint8_t *page = driver->results.page;
    int r = ltc2949_link_read(&driver->link, REG_STATUS, page + REG_STATUS, STATUS_SIZE);

    if (r >= 0)
        r = ltc2949_link_read(&driver->link, REG_EXTFAULTS, page + REG_EXTFAULTS, 2);
    if (r < 0)
        return r;
    if (!driver->running)
        take_boot(driver);

    Trouble trouble = ltc2949_take_alerts(driver);
    return trouble ? ltc2949_restart(driver, trouble) : ltc2949_then(driver, write_alerts, 0);
}

int ltc2949_clear_alerts(Ltc2949 *driver) {
    /* The lock comes with the core's next update. Only those after that one are held back. */
    driver->results.locked_from_us = driver->core.entered_us + CORE_MEASURE_US;
    driver->results.locked_until_us = TIME_NEVER;

    int r = ltc2949_link_lock(&driver->link);
    if (r <= 0)
        return r < 0 ? r : ltc2949_keep_polling(driver, LOCK_TIMEOUT_US, TROUBLE_LOCK);
    return ltc2949_then(driver, read_alerts, 0);
}
