#pragma once

/* Several charge filters side by side, each weighed by how well it foretells the voltage.
 *
 * One filter cannot hold "either 40 % or 65 %", which is what a flat curve says at a start. The bank spreads
 * filters over the whole range, drops those that fail and joins those that meet, so that it soon runs a
 * single one, or with a doubted model two: one of them allows for an unusual curve. It spreads them again if
 * the voltage contradicts them all for long. */

#include "pack/estimate/charge-filter.h"

#define FILTER_BANK_SIZE 112U

/* What is believed about the state of charge before any voltage is seen. */
typedef struct Belief {
    double soc;
    double sigma;
    double doubt;         /* the chance that it is altogether wrong; 1 for no belief */
    double carried_sigma; /* the part of sigma from before a restart, or 0 for a new belief */
} Belief;

typedef struct FilterBank {
    const Config *config;
    const CellModel *model;
    ChargeFilter filters[FILTER_BANK_SIZE];
    double weights[FILTER_BANK_SIZE]; /* they sum to 1 */
    unsigned n_filters;
    ChargeFilter mean; /* their mixture */
    bool first;
    double contradicted_s;
    double activity; /* 1 at a start and under load; fades at rest, where the voltage only repeats itself */
} FilterBank;

void filter_bank_init(FilterBank *bank, const Config *config, const CellModel *model);

/* Starts again, with what `mean` holds of the sensor and the cell. */
void filter_bank_start(FilterBank *bank, Belief belief, const Past *past);

void filter_bank_update(FilterBank *bank, const Interval *interval);

/* A measurement of the sensor's offset. */
void filter_bank_observe_offset(FilterBank *bank, double offset_a, double variance);

/* A capacity that was measured, as CHARGE_GAIN. */
void filter_bank_set_gain(FilterBank *bank, double gain, double sigma);

/* The model's curve has changed. */
void filter_bank_reset_curve(FilterBank *bank);

/* A state of charge that holds however far off the filters are, as at the end of a charge. */
void filter_bank_anchor(FilterBank *bank, double soc, double sigma);
