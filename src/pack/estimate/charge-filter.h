#pragma once

/* An extended Kalman filter of the pack's mean cell: one hypothesis about its state of charge.
 *
 * A cell model's error is not noise. It keeps its sign for many minutes, and a filter that takes each
 * second's voltage as news soon believes the model more than it deserves. So the error is in the state: a
 * slow bias, and a factor on the fast and on the slow resistances. A generic model adds the states of
 * doubt.h. */

#include <bmsd/config.h>

#include "pack/estimate/doubt.h"
#include "pack/estimate/interval.h"

typedef struct ChargeFilter {
    Kalman kalman;
    CellHistory history; /* agrees with the states that repeat parts of it */
    bool unusual;        /* it allows for a curve of another family */
    double wear;         /* a factor on a fitted model's resistances, where the cells clearly differ */
    double place;        /* on the model's curve, at the last voltage */
    double bias_unit_v;  /* how far off the model is thought to be just now */
    double
        shared_bias_v; /* the bias without what a knee adds, so that it holds for a cell off the knee too */
    double lasting_miss_v; /* what the states leave unexplained, smoothed */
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

/* Sets the sensor's offset and the capacity to what the configuration says. */
void charge_filter_init(ChargeFilter *filter, const Config *config, const CellModel *model);

/* Forgets the charge and the recent past. */
void charge_filter_place(ChargeFilter *filter, const CellModel *model, double soc, double sigma,
                         const Past *past);

void charge_filter_predict(ChargeFilter *filter, const Config *config, const CellModel *model,
                           const Interval *interval);

/* After the states have changed. */
void charge_filter_keep_in_range(ChargeFilter *filter);

/* Without the sensor's offset. */
double charge_filter_current_a(const ChargeFilter *filter, const Interval *interval);

/* The lasting factor on the model's resistances: CHARGE_FAST_FACTOR or CHARGE_SLOW_FACTOR. */
double charge_filter_factor(const ChargeFilter *filter, ChargeState state);

/* The voltage that current causes by those factors alone: its fast part, its slow part, and both. */
double charge_filter_fast_v(const ChargeFilter *filter, const CellCircuit *circuit, double current_a);
double charge_filter_slow_v(const ChargeFilter *filter, const CellCircuit *circuit);
double charge_filter_usual_overpotential_v(const ChargeFilter *filter, const CellCircuit *circuit,
                                           double current_a);

/* The voltage that current causes just now, as far as the filter can tell. */
double charge_filter_overpotential_v(const ChargeFilter *filter, const CellCircuit *circuit,
                                     double current_a);

/* What a resting cell shows beyond the curve. */
double charge_filter_off_curve_v(const ChargeFilter *filter, const CellCircuit *circuit);

/* All that parts the cell's voltage from cell_model_ocv_v() at `place`, but for the bias. */
double charge_filter_departure_v(const ChargeFilter *filter, const CellModel *model,
                                 const Interval *interval);
