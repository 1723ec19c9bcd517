#pragma once

/* The chip's figures, and the conversions between its codes and physical values. Every conversion into a code
 * saturates. */

#include <bmsd/settings/tle9012.h>

#include "base/duration.h"

#define TLE_CHANNELS 12U
#define TLE_THERMISTORS 5U
#define TLE_SUPPLY_MIN_V 4.75
#define TLE_BALANCING_MAX_A 0.2

#define TLE_FSR_PCVM_V 5.0
#define TLE_FSR_BVM_V 60.0
#define TLE_FSR_AVM_V 2.0
#define TLE_RESULT_MAX 1023U /* of every 10-bit result and threshold */
#define TLE_NTC_SHORT 64U    /* with the strongest source, a lower result is a short */
#define TLE_NTC_SOURCES 4U

#define TLE_FALL_ASLEEP_US (5 * US_PER_MS)
#define TLE_WAKE_US 500 /* for each chip, at most */
#define TLE_SCVM_AVERAGING_US 311
#define TLE_MAIN_CNT_STEP_US 292.57
#define TLE_BAL_CNT_STEP_US (452 * US_PER_S)
#define TLE_BAL_CNT_STEP_MAX_US (471 * US_PER_S)
#define TLE_WD_STEP_MIN_US 14500
#define TLE_WD_STEP_US 16000
#define TLE_WD_STEP_MAX_US 17800
#define TLE_EXT_WD_STEP_MIN_US (810 * US_PER_S)

/* For left-aligned results. */
static inline double tle_cell_v(uint16_t pcvm) {
    return pcvm * (TLE_FSR_PCVM_V / 65536);
}

static inline double tle_secondary_v(unsigned result) {
    return result * (TLE_FSR_PCVM_V / 2048);
}

static inline double tle_block_v(uint16_t bvm) {
    return bvm * (TLE_FSR_BVM_V / 65536);
}

static inline double tle_bipolar_v(uint16_t bvm) {
    return (int16_t)bvm * (TLE_FSR_AVM_V / 32768);
}

static inline double tle_auxiliary_v(unsigned result) {
    return result * (TLE_FSR_AVM_V / 1024);
}

double tle_die_c(unsigned result);
unsigned tle_die_code(double temperature_c);

/* The resistance at a TMP pin, filter resistor included. */
double tle_pin_ohm(unsigned result, unsigned source);
/* The chip does not see an open thermistor behind a parallel resistor. */
bool tle_thermistor_is_open(const Tle9012Settings *settings, unsigned result, unsigned source);
double tle_thermistor_coldest_c(const Tle9012Settings *settings);
/* NaN if the result leaves nothing for the thermistor, or shows it open. */
double tle_thermistor_c(const Tle9012Settings *settings, unsigned result, unsigned source);
/* The threshold for a temperature, and the source that puts it into the range in which the chip detects it.
 * Returns 0, which is "off", if there is none. */
unsigned tle_thermistor_code(const Tle9012Settings *settings, double temperature_c, unsigned *ret_source);

unsigned tle_comparator_code(double voltage_v);
/* For the open-load and balancing thresholds. */
unsigned tle_drop_code(double drop_v, unsigned max);
/* What the open-load check measures on a pin that floats. */
double tle_open_wire_drop_v(const Tle9012Settings *settings, double sink_a);

double tle_switch_path_ohm(const Tle9012Settings *settings);
/* The whole bleed path as a cell sees it, averaged over the PWM. */
double tle_mean_bleed_ohm(const Tle9012Settings *settings);
/* What the balancing checks measure while a cell of this voltage bleeds. */
double tle_bleed_drop_v(const Tle9012Settings *settings, double cell_v);

unsigned tle_bal_pwm_code(const Tle9012Settings *settings);
unsigned tle_cvm_del_code(const Tle9012Settings *settings);
unsigned tle_lr_time_code(const Tle9012Settings *settings);
unsigned tle_rr_cnt_code(const Tle9012Settings *settings);
unsigned tle_rr_sleep_code(const Tle9012Settings *settings);
unsigned tle_wd_cnt_code(const Tle9012Settings *settings);
/* The rounds to skip between thermistor measurements, so that each current source has time to settle. */
unsigned tle_ntc_skip_code(const Tle9012Settings *settings);

/* These hold for the slowest oscillator that the datasheet allows. */
int64_t tle_conversion_us(const Tle9012Settings *settings, Tle9012Resolution resolution);
int64_t tle_round_duration_us(const Tle9012Settings *settings);
int64_t tle_round_period_us(const Tle9012Settings *settings);
/* From an open wire to its flag. */
int64_t tle_open_load_us(const Tle9012Settings *settings);
int64_t tle_thermistor_period_us(const Tle9012Settings *settings, unsigned n_thermistors);
