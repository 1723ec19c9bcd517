#include "chips/ltc2949/setup.h"

#include <math.h>
#include <string.h>

#include "base/duration.h"
#include "chips/ltc2949/pins.h"
#include "chips/ltc2949/ranges.h"

#define CRYSTAL_HZ 4e6

/* The chip's limits lie this far beyond the daemon's, so that the daemon acts first. */
#define CURRENT_MARGIN 1.2
#define OVERVOLTAGE_MARGIN 1.02
#define UNDERVOLTAGE_MARGIN 0.95
#define DIE_MARGIN_K 10.0
#define ALERT_DELAY_US 200000

#define SUPPLY_LOW_V 4.25    /* the operating range, widened by the error of its measurement */
#define SUPPLY_CLEARANCE 0.9 /* a sound supply, as it is measured, stays above this share */

/* The heartbeats come last, so that they never run on stale limits. */
const Ltc2949Block ltc2949_blocks[] = {
    {REG_RS1TC2, FLOAT24_SIZE, false},
    {REG_RS2TC2, FLOAT24_SIZE, false},
    {REG_RREF1, FLOAT24_SIZE, false},
    {REG_RS1GC, ROW_SIZE, false},
    {REG_MUX1GC, ROW_SIZE, false},
    {REG_NTC1A, REG_RS1T0 + 2 - REG_NTC1A, false},
    {REG_ADCCONF, 1, false},
    {REG_RS2TC, FLOAT24_SIZE + 2, false},
    {REG_TB4TH, 4, true},
    {REG_I1TH, ROW_SIZE, true},
    {REG_BATTH, REG_VCCTH + 4 - REG_BATTH, true},
    {REG_ACCCTRL1, 2, false},
    {REG_ACCIDB1, 2, false},
    {REG_STATUSM, STATUS_SIZE, true},
    {REG_OCC1CTRL, 2, true},
    {REG_GPIO4HBCTRL, 2, false},
};
const size_t ltc2949_n_blocks = ELEMENTSOF(ltc2949_blocks);

const Ltc2949Gain ltc2949_gains[LTC2949_GAIN_COUNT] = {
    {"shunt_gain", REG_RS1GC}, {"second_shunt_gain", REG_RS2GC}, {"pack_gain", REG_BATGC},
    {"load_gain", REG_MUX1GC}, {"chassis_gain", REG_MUX2GC},
};

static void put_float(Ltc2949Setup *setup, unsigned address, double value) {
    ltc2949_put(setup->image + address, FLOAT24_SIZE, ltc2949_to_float24(value));
}

/* In counts. NaN leaves that side unarmed. */
static void put_window(Ltc2949Setup *setup, unsigned address, double low, double high) {
    ltc2949_put(setup->image + address, 2, lrint(fmax(fmin(high, INT16_MAX), INT16_MIN)));
    ltc2949_put(setup->image + address + 2, 2, lrint(fmin(fmax(low, INT16_MIN), INT16_MAX)));
}

static void put_compensation(Ltc2949Setup *setup, const Ltc2949Settings *settings) {
    static const unsigned addresses[2][3] = {{REG_RS1TC, REG_RS1TC2, REG_RS1T0},
                                             {REG_RS2TC, REG_RS2TC2, REG_RS2T0}};

    setup->image[REG_ADCCONF] |= ADCCONF_NTC1 | ADCCONF_NTCSLOT1;
    put_float(setup, REG_RREF1, settings->thermistor_pullup_ohm);
    for (unsigned i = 0; i < ELEMENTSOF(settings->steinhart); i++)
        put_float(setup, REG_NTC1A + i * FLOAT24_SIZE, settings->steinhart[i]);
    for (unsigned i = 0; i < 2; i++) {
        put_float(setup, addresses[i][0], settings->shunt_tempco_ppm * 1e-6);
        put_float(setup, addresses[i][1], settings->shunt_tempco2_ppm * 1e-6);
        ltc2949_put(setup->image + addresses[i][2], 2, ltc2949_to_float24(settings->shunt_nominal_c) >> 8);
    }
}

void ltc2949_setup_use_clock(Ltc2949Setup *setup, double clock_hz) {
    setup->time_base = ltc2949_time_base(clock_hz);
    setup->image[REG_TBCTRL] = setup->time_base.tbctrl;
}

void ltc2949_setup_init(Ltc2949Setup *setup, const Ltc2949Settings *settings, bool chip_compensates) {
    static const uint8_t all_masked[STATUS_SIZE] = {0x79, 0xFF, 0xFF, 0x3F, 0xCF, 0xB7, 0xFF, 0x03};
    const double gains[LTC2949_GAIN_COUNT] = {settings->shunt_gain[0], settings->shunt_gain[1],
                                              settings->pack_gain, settings->load_gain,
                                              settings->chassis_gain};
    uint8_t *image = setup->image;

    /* With two shunts both channels run continuously: single shots on both would stall the slow results. */
    *setup = (Ltc2949Setup){.factrl = FACTRL_FACH2};
    if (settings->channels != LTC2949_SINGLE)
        setup->factrl |= FACTRL_FACH1 | FACTRL_FACONV;
    image[REG_ADCCONF] = ADCCONF_P2ASV;
    ltc2949_setup_use_clock(setup, settings->clock == LTC2949_CLOCK_EXTERNAL  ? settings->clock_hz
                                   : settings->clock == LTC2949_CLOCK_CRYSTAL ? CRYSTAL_HZ
                                                                              : 0);

    /* C1 and E1 count both ways; C3 and E4 count what leaves the battery through the first shunt. */
    unsigned outward = (settings->shunt_inverted ? ACC_POSITIVE : ACC_NEGATIVE) | ACC_NEVER << ACC3I2_SHIFT;
    image[REG_ACCCTRL2] = (uint8_t)(outward | outward << ACC4_SHIFT);
    for (unsigned i = 0; i < 2; i++)
        image[REG_ACCIDB1 + i] =
            (uint8_t)lrint(settings->dead_band_a * settings->shunt_ohm[i] / LSB_CURRENT_V);

    for (unsigned i = 0; i < LTC2949_GAIN_COUNT; i++)
        put_float(setup, ltc2949_gains[i].address, gains[i]);
    put_float(setup, REG_RSRATIO, settings->shunt_ohm[0] / settings->shunt_ohm[1]);
    put_float(setup, REG_MUX3GC, 1);
    put_float(setup, REG_MUX4GC, 1);
    image[REG_MUXNSET1] = (uint8_t)settings->load_return_input;
    image[REG_MUXPSET1] = (uint8_t)settings->load_input;
    image[REG_MUXPSET2] = (uint8_t)settings->chassis_input;
    if (chip_compensates)
        put_compensation(setup, settings);

    memcpy(image + REG_STATUSM, all_masked, sizeof(all_masked));
    memset(image + REG_TB4TH, 0xFF, 4);
    for (unsigned address = REG_I1TH; address < REG_VCCTH; address += 4)
        put_window(setup, address, NAN, NAN);
    put_window(setup, REG_VCCTH, SUPPLY_LOW_V / LSB_SUPPLY_V, SUPPLY_HIGH_V / LSB_SUPPLY_V);
}

/* A protection that the file has turned into a warning has no second layer either. */
static double trip_of(const Config *config, Fault fault) {
    return config->faults[fault].blocks == DIRECTION_NONE ? NAN : config->faults[fault].trip;
}

static double current_limit(const Config *config, Fault fault, double shunt_ohm) {
    bool may_last = config->faults[fault].delay_us >= ALERT_DELAY_US;
    double limit_a = trip_of(config, may_last ? FAULT_SHORT_CIRCUIT : fault);

    /* The short-circuit level follows the discharge rating, and a charge peak may lie above it. */
    if (limit_a < config->faults[fault].trip)
        limit_a = config->faults[fault].trip;
    double limit_v = limit_a * CURRENT_MARGIN * shunt_ohm;

    /* A result clips at full scale, so a limit beyond it would never be passed. */
    if (limit_v > SHUNT_FULL_SCALE_V && !may_last)
        limit_v = (SHUNT_FULL_SCALE_V + trip_of(config, fault) * shunt_ohm) / 2;
    return limit_v / LSB_TRACKED_CURRENT_V;
}

static void arm_current(Ltc2949Setup *setup, const Ltc2949Settings *settings, const Config *config,
                        unsigned channel) {
    double charge = current_limit(config, FAULT_CHARGE_OVERCURRENT, settings->shunt_ohm[channel]);
    double discharge = current_limit(config, FAULT_OVERCURRENT, settings->shunt_ohm[channel]);

    put_window(setup, channel == 0 ? REG_I1TH : REG_I2TH, settings->shunt_inverted ? -charge : -discharge,
               settings->shunt_inverted ? discharge : charge);
}

/* The lowest step that is at the short circuit level or above and can never act on a permitted peak, or else
 * the highest. A comparator sees the shunt as it is, without the gain correction. */
static uint8_t comparator(const Ltc2949Settings *settings, const Config *config, unsigned channel,
                          unsigned polarity) {
    static const double steps_v[] = {0, 0.026, 0.052, 0.078, 0.103, 0.155, 0.207, 0.310};
    static const double errors_v[] = {0.005, 0.005, 0.005, 0.005, 0.005, 0.010, 0.010, 0.020};
    double shunt_ohm = settings->shunt_ohm[channel] / settings->shunt_gain[channel];
    double level_v = trip_of(config, FAULT_SHORT_CIRCUIT) * shunt_ohm;
    double peak_v =
        fmax(config->faults[FAULT_OVERCURRENT].trip, config->faults[FAULT_CHARGE_OVERCURRENT].trip) *
        shunt_ohm;
    unsigned step = 1;

    if (!settings->comparators || isnan(level_v))
        return 0;
    while (step + 1 < ELEMENTSOF(steps_v) &&
           (steps_v[step] < level_v || steps_v[step] - errors_v[step] < peak_v))
        step++;
    return (uint8_t)(OCC_EN | step << OCC_DAC_SHIFT | (unsigned)settings->deglitch << OCC_DGLT_SHIFT |
                     polarity);
}

static void unmask(Ltc2949Setup *setup, unsigned status, unsigned bits) {
    setup->image[status + STATUS_SIZE] &= (uint8_t)~bits;
}

void ltc2949_setup_arm(Ltc2949Setup *setup, const Ltc2949Settings *settings, const Config *config) {
    double counts_per_v = 1 / (settings->pack_divider * LSB_VOLTAGE_V);
    bool single = settings->channels == LTC2949_SINGLE;
    uint8_t *image = setup->image;

    arm_current(setup, settings, config, 0);
    if (settings->channels == LTC2949_REDUNDANT)
        arm_current(setup, settings, config, 1);
    /* The low limit is that of deep discharge: a merely empty pack must keep its heartbeat, to be charged. */
    put_window(setup, REG_BATTH,
               trip_of(config, FAULT_DEEP_DISCHARGE) * config->pack.n_cells * UNDERVOLTAGE_MARGIN *
                   counts_per_v,
               trip_of(config, FAULT_PACK_OVERVOLTAGE) * OVERVOLTAGE_MARGIN * counts_per_v);
    put_window(setup, REG_TEMPTH, NAN,
               (trip_of(config, FAULT_CHIP_OVERTEMPERATURE) + DIE_MARGIN_K) / LSB_TEMPERATURE_K);

    double need_v = ltc2949_pins_need_v(config, settings);
    if (need_v > SUPPLY_LOW_V && need_v < SUPPLY_CLEARANCE * settings->supply_v)
        put_window(setup, REG_VCCTH, need_v / LSB_SUPPLY_V, SUPPLY_HIGH_V / LSB_SUPPLY_V);

    /* On one shunt each comparator takes a direction. */
    image[REG_OCC1CTRL] = comparator(settings, config, 0, single ? OCC_POL_NEGATIVE : 0);
    image[REG_OCC2CTRL] = settings->channels == LTC2949_TWO_RANGE
                              ? 0
                              : comparator(settings, config, 1, single ? OCC_POL_POSITIVE : 0);

    if (!settings->heartbeat)
        return;
    /* The driver keeps setting TB4 back to zero, which makes its threshold a watchdog. */
    ltc2949_put(image + REG_TB4TH, 4,
                lrint(seconds_from_us(settings->watchdog_us) / setup->time_base.time_lsb_s));
    unmask(setup, REG_STATTB, STATTB_T4TH);
    unmask(setup, REG_STATUS, STATUS_UVLOD);
    unmask(setup, REG_STATVT, STATVT_BATH | STATVT_BATH << 1 | STATVT_TEMPH);
    unmask(setup, REG_STATIP, STATIP_I1H | STATIP_I1H << 1 | STATIP_I2H | STATIP_I2H << 1);
    unmask(setup, REG_STATVCC, STATVCC_VCCH | STATVCC_VCCH << 1);
    image[REG_GPIO4HBCTRL] = GPIO4HBEN;
}

double ltc2949_setup_gain(const Ltc2949Setup *setup, unsigned index) {
    return ltc2949_get_float24(setup->image + ltc2949_gains[index].address);
}
