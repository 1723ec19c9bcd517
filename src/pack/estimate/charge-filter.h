#pragma once

/* An extended Kalman filter of the pack's mean cell: one hypothesis about its state of charge.
 *
 * A cell model's error is not noise. It keeps its sign for many minutes, and a filter that takes each
 * second's voltage as news soon believes the model more than it deserves. So the error is in the state: a
 * slow bias, and a factor on the fast and on the slow resistances. */

#include <bmsd/config.h>

#include "pack/estimate/interval.h"
#include "pack/estimate/kalman.h"

#define CHARGE_GAIN_MIN 0.6
#define CHARGE_GAIN_MAX 3.0
#define CHARGE_GAIN_SIGMA_MAX 0.1

typedef enum ChargeState {
    CHARGE_SOC,
    CHARGE_OFFSET,     /* of the current sensor, in A */
    CHARGE_GAIN,       /* the rated capacity over the real one; takes up the sensor's gain too */
    CHARGE_BIAS,       /* of the model's voltage, in units of bias_unit_v */
    CHARGE_FAST_SCALE, /* what r0 and the fast pairs have beyond the model's, as a share */
    CHARGE_SLOW_SCALE,
    CHARGE_HYSTERESIS,
    CHARGE_SLOW_PAIRS, /* the slow pairs' currents, which are unknown at a start, in A */
    CHARGE_STATE_COUNT = CHARGE_SLOW_PAIRS + 2,
} ChargeState;

typedef struct ChargeFilter {
    Kalman kalman;
    CellHistory history; /* agrees with the states that repeat parts of it */
    double wear;         /* a factor on all resistances, where the cells are clearly not the model's */
    double bias_unit_v;  /* how far off the model is thought to be just now */
    double smooth_miss_v;
    double roughness_v2; /* the mean square of the miss around smooth_miss_v */
} ChargeFilter;

/* What is known of the cell's past at a start. */
typedef struct Past {
    double rested_s;   /* at least */
    double current_a;  /* now */
    double recent_a;   /* before that rest, smoothed; 0 if unknown */
    double hysteresis; /* NaN if unknown; a single filter needs it known */
} Past;

/* How well a voltage agreed with a filter. */
typedef struct Agreement {
    double log_likelihood;
    double surprise; /* the miss, in standard deviations of the model's error */
    bool ruled_out;
} Agreement;

/* Sets the sensor's offset and the capacity to what the configuration says. */
void charge_filter_init(ChargeFilter *filter, const Config *config);

/* Forgets all but the sensor's offset and the capacity. */
void charge_filter_place(ChargeFilter *filter, const Config *config, double soc, double sigma,
                         const Past *past);

void charge_filter_predict(ChargeFilter *filter, const Config *config, const Interval *interval);

/* The first voltage counts for more than a later one, whose error is mostly that of the one before. */
Agreement charge_filter_correct(ChargeFilter *filter, const CellModel *model, const Interval *interval,
                                bool first);

/* All that parts the cell's voltage from cell_model_ocv_v(), but for the bias. */
double charge_filter_departure_v(const ChargeFilter *filter, const CellModel *model,
                                 const Interval *interval);

/* The voltage that current causes, as far as the filter can tell. */
double charge_filter_overpotential_v(const ChargeFilter *filter, const CellCircuit *circuit,
                                     double current_a);
