#pragma once

/* The lasting part of a model's error, as states of a charge filter.
 *
 * A generic curve has its steps and slopes in other places than the cell's own. That error is the same at
 * each pass, so it is kept by place on the curve: a second look at the same stretch is no news about the
 * charge, though it still shows a sensor that drifts. */

#include "pack/estimate/charge-state.h"

/* The place on the model's curve whose voltage the cell shows. */
typedef struct Place {
    double soc;
    double shift;          /* the part of it that is put down to the curve */
    Projection projection; /* its sensitivity to the states, and its variance */
} Place;

static inline bool model_is_doubted(const CellModel *model) {
    return model->resistance_doubt > 0;
}

/* A model's doubt_soc, widened if the curve is unusual. Every family has the same ends. */
double doubt_of_curve(double doubt_soc, bool unusual);

void doubt_init_resistances(Kalman *kalman, const CellModel *model);

/* `unusual` allows for a cell whose curve is of another family than its chemistry's. */
void doubt_reset_curve(Kalman *kalman, const CellModel *model, bool unusual);

/* Lets the cell change with time and with the charge that has `moved`. */
void doubt_age(Kalman *kalman, const CellModel *model, bool unusual, double duration_s, double moved);

/* `slow_v` is the voltage across the slow pairs. */
void doubt_find_place(const Kalman *kalman, double slow_v, Place *ret);

/* Whether any cell's curve lies so far from its chemistry's. */
bool doubt_is_plausible(double soc, double shift);

/* After a restart: this much of the charge's variance is what the voltage could not resolve before, so that
 * the same voltage is no news. */
void doubt_tie_to_charge(Kalman *kalman, double variance);

/* Allows for an unusual curve everywhere but at the present place, which was seen already. */
void doubt_widen_elsewhere(Kalman *kalman, const CellModel *model);

/* How far the electrodes' surface runs ahead of the charge. */
double doubt_lag_soc(const Kalman *kalman, double slow_v);

/* These carry the states over a restart. doubt_restore() returns whether the curve was unusual. */
void doubt_describe(const Kalman *kalman, bool unusual, PackEstimate *pack);
bool doubt_restore(Kalman *kalman, const CellModel *model, const PackEstimate *pack);
void doubt_forget(PackEstimate *pack);
