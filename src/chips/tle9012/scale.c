#include <math.h>

#include "base/duration.h"
#include "chips/thermistor.h"
#include "chips/tle9012/scale.h"

#define DIE_OFFSET_C 547.3
#define DIE_STEP_K 0.6624
#define STRONGEST_SOURCE_A 320e-6 /* each of the next three is a quarter of the one before */
#define PARALLEL_OPEN 0.97        /* of a parallel resistor: room for its tolerance and the chip's */
#define EXT_OT_THR_MIN 250U
#define EXT_OT_THR_MAX 800U
#define DROP_STEP_V 0.0195
#define CFB_F 100e-9
#define SWITCH_OHM 2.6
#define PWM_STEPS 8U

#define SLOWEST_CLOCK (14.0 / 13.44)
#define CLOCK_MHZ 14.0
#define START_PROPAGATION_US 10
#define CVM_DEL_STEP_US 36.6
#define LR_CONVERSIONS 8
#define LR_TIME_MIN_US 1170.0
#define LR_TIME_STEP_US 104.0
#define RR_MIN_US 7100.0
#define RR_STEP_US 1170.0
#define RR_DURATION_US 1200
#define RR_DELAYS 5 /* the conversions of a round that wait for CVM_DEL */
#define RR_SLEEP_STEP_US 15e6
#define NTC_SETTLE_US 41800.0
#define NTCS_PER_ROUND 2U

/* NaN gives `min`. */
static unsigned nearest(double steps, unsigned min, unsigned max) {
    return (unsigned)lround(fmin(fmax(steps, min), max));
}

double tle_die_c(unsigned result) {
    return DIE_OFFSET_C - DIE_STEP_K * result;
}

unsigned tle_die_code(double temperature_c) {
    return nearest((DIE_OFFSET_C - temperature_c) / DIE_STEP_K, 0, TLE_RESULT_MAX);
}

double tle_pin_ohm(unsigned result, unsigned source) {
    return tle_auxiliary_v(result) * (1U << (2 * source)) / STRONGEST_SOURCE_A;
}

static double parallel_siemens(const Tle9012Settings *settings) {
    return settings->thermistor_parallel_ohm > 0 ? 1 / settings->thermistor_parallel_ohm : 0;
}

/* Above this, the thermistor and any parallel resistor together mean an open thermistor. */
static double open_ohm(const Tle9012Settings *settings) {
    return 1 / fmax(1 / tle_pin_ohm(TLE_RESULT_MAX, TLE_NTC_SOURCES - 1),
                    parallel_siemens(settings) / PARALLEL_OPEN);
}

static double celsius_at(const Tle9012Settings *settings, double together_ohm) {
    double ohm = 1 / (1 / together_ohm - parallel_siemens(settings));

    return 1 / thermistor_inverse_k(ohm, settings->thermistor_ohm, settings->thermistor_beta_k) -
           ZERO_CELSIUS_K;
}

bool tle_thermistor_is_open(const Tle9012Settings *settings, unsigned result, unsigned source) {
    return tle_pin_ohm(result, source) - settings->thermistor_filter_ohm > open_ohm(settings);
}

double tle_thermistor_c(const Tle9012Settings *settings, unsigned result, unsigned source) {
    double ohm = tle_pin_ohm(result, source) - settings->thermistor_filter_ohm;

    return ohm <= 0 || ohm > open_ohm(settings) ? NAN : celsius_at(settings, ohm);
}

double tle_thermistor_coldest_c(const Tle9012Settings *settings) {
    return celsius_at(settings, open_ohm(settings));
}

unsigned tle_thermistor_code(const Tle9012Settings *settings, double temperature_c, unsigned *ret_source) {
    double alone_ohm =
        thermistor_ohm_at(temperature_c, settings->thermistor_ohm, settings->thermistor_beta_k);
    double ohm = 1 / (1 / alone_ohm + parallel_siemens(settings)) + settings->thermistor_filter_ohm;

    /* Between two ranges, the top of the lower one errs on the hot side, so software still acts first. */
    for (unsigned source = TLE_NTC_SOURCES; source-- > 0;) {
        unsigned code = nearest(ohm / tle_pin_ohm(1, source), 0, EXT_OT_THR_MAX);
        if (code >= EXT_OT_THR_MIN) {
            *ret_source = source;
            return code;
        }
    }
    *ret_source = 0;
    return 0;
}

unsigned tle_comparator_code(double voltage_v) {
    return nearest(voltage_v * 1024 / TLE_FSR_PCVM_V, 0, TLE_RESULT_MAX);
}

unsigned tle_drop_code(double drop_v, unsigned max) {
    return nearest(drop_v / DROP_STEP_V, 1, max);
}

/* The current charges two filter capacitors and CFB, from the delay's start to the conversion's middle. */
double tle_open_wire_drop_v(const Tle9012Settings *settings, double sink_a) {
    double sink_us = CVM_DEL_STEP_US * tle_cvm_del_code(settings) + (TLE_RESULT_MAX + 1) / CLOCK_MHZ / 2;

    return sink_a * sink_us / US_PER_S / (2 * settings->filter_f + CFB_F);
}

double tle_switch_path_ohm(const Tle9012Settings *settings) {
    return settings->balancing_ohm + SWITCH_OHM + settings->filter_ohm;
}

static double external_siemens(const Tle9012Settings *settings) {
    if (isnan(settings->external_bleed_ohm))
        return 0;
    return 1 / (settings->external_bleed_ohm + settings->external_sense_ohm);
}

double tle_mean_bleed_ohm(const Tle9012Settings *settings) {
    double duty = (double)(PWM_STEPS - tle_bal_pwm_code(settings)) / PWM_STEPS;
    return 1 / (duty * (1 / tle_switch_path_ohm(settings) + external_siemens(settings)));
}

double tle_bleed_drop_v(const Tle9012Settings *settings, double cell_v) {
    return cell_v * (settings->filter_ohm / tle_switch_path_ohm(settings) +
                     settings->external_sense_ohm * external_siemens(settings));
}

unsigned tle_bal_pwm_code(const Tle9012Settings *settings) {
    return PWM_STEPS - nearest(settings->balancing_duty_percent / 100 * PWM_STEPS, 1, PWM_STEPS);
}

unsigned tle_cvm_del_code(const Tle9012Settings *settings) {
    return nearest(ceil((double)settings->settle_us / CVM_DEL_STEP_US), 1, 31);
}

unsigned tle_lr_time_code(const Tle9012Settings *settings) {
    double restart_us = (double)settings->averaging_us / LR_CONVERSIONS;
    /* Balancing pauses for each of the eight only if the delay and the conversion fit between two restarts.
     */
    unsigned least = (unsigned)(CVM_DEL_STEP_US * tle_cvm_del_code(settings) / LR_TIME_STEP_US) + 1;
    return nearest((restart_us - LR_TIME_MIN_US) / LR_TIME_STEP_US, least, 63);
}

unsigned tle_rr_cnt_code(const Tle9012Settings *settings) {
    return nearest(((double)settings->round_robin_us - RR_MIN_US) / RR_STEP_US, 0, 127);
}

unsigned tle_rr_sleep_code(const Tle9012Settings *settings) {
    return nearest((double)settings->sleep_check_us / RR_SLEEP_STEP_US, settings->sleep_check_us > 0, 1023);
}

unsigned tle_wd_cnt_code(const Tle9012Settings *settings) {
    return nearest((double)settings->watchdog_us / TLE_WD_STEP_US, 1, 127);
}

static double round_period_us(const Tle9012Settings *settings) {
    return RR_MIN_US + RR_STEP_US * tle_rr_cnt_code(settings);
}

unsigned tle_ntc_skip_code(const Tle9012Settings *settings) {
    return nearest(ceil(NTC_SETTLE_US / round_period_us(settings)) - 1, 0, 7);
}

static int64_t at_slowest(double nominal_us) {
    return (int64_t)ceil(nominal_us * SLOWEST_CLOCK);
}

int64_t tle_conversion_us(const Tle9012Settings *settings, Tle9012Resolution resolution) {
    double converting_us =
        resolution == TLE9012_LONG_RUNNING
            ? LR_CONVERSIONS * (LR_TIME_MIN_US + LR_TIME_STEP_US * tle_lr_time_code(settings))
            : (1024U << resolution) / CLOCK_MHZ;
    return START_PROPAGATION_US + at_slowest(CVM_DEL_STEP_US * tle_cvm_del_code(settings) + converting_us);
}

int64_t tle_round_duration_us(const Tle9012Settings *settings) {
    return RR_DURATION_US + at_slowest(RR_DELAYS * CVM_DEL_STEP_US * (tle_cvm_del_code(settings) - 1));
}

int64_t tle_round_period_us(const Tle9012Settings *settings) {
    return at_slowest(round_period_us(settings));
}

/* Odd and even inputs take turns. */
int64_t tle_open_load_us(const Tle9012Settings *settings) {
    return 2 * (int64_t)settings->error_rounds * tle_round_period_us(settings);
}

int64_t tle_thermistor_period_us(const Tle9012Settings *settings, unsigned n_thermistors) {
    unsigned rounds = MAX((n_thermistors + NTCS_PER_ROUND - 1) / NTCS_PER_ROUND, 1U);
    return tle_round_period_us(settings) * rounds * (tle_ntc_skip_code(settings) + 1);
}
