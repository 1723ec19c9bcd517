#include "cell/replay.h"

#include <errno.h>
#include <math.h>

#include "pack/estimate/estimator.h"

static void describe_pack(Config *config, const CellModel *model) {
    config->cell_model = *model;
    config->estimator = estimator_default_settings(model);
    config->pack = (PackSettings){
        .chemistry = model->chemistry,
        .n_cells = 1,
        .capacity_ah = model->capacity_ah,
        .cell_empty_v = model->ocv_v[0],
        .cell_full_v = model->ocv_v[CELL_OCV_POINTS - 1],
    };
}

/* The sample's own state of charge stays out of the view. */
static void show(View *view, const Sample *sample, double elapsed_s) {
    double charge_as = isnan(sample->current_a) ? 0 : sample->current_a * elapsed_s;
    double energy_j = isnan(sample->voltage_v) ? 0 : charge_as * sample->voltage_v;

    view->now_us = us_from_seconds(sample->time_s);
    view->elapsed_s = elapsed_s;
    view->n_cells = 1;
    view->cell_v[0] = sample->voltage_v;
    view->cells_whole = !isnan(sample->voltage_v);
    view->temperature_c = sample->temperature_c;
    view->current_a = (Reading){sample->current_a, view->now_us};
    view->charge_in_as = fmax(charge_as, 0);
    view->charge_out_as = fmax(-charge_as, 0);
    view->energy_in_j = fmax(energy_j, 0);
    view->energy_out_j = fmax(-energy_j, 0);
}

static void print_row(FILE *out, double time_s, const PackEstimate *pack) {
    if (isnan(pack->soc_percent))
        fprintf(out, "%.14g,,,,\n", time_s);
    else
        fprintf(out, "%.14g,%.3f,%.3f,%.4f,%.4f\n", time_s, pack->soc_percent, pack->soc_uncertainty_percent,
                pack->capacity_ah, pack->current_offset_a);
}

static void add_to_score(ReplayScore *score, const PackEstimate *pack, double soc) {
    double miss = pack->soc_percent - 100 * soc;
    if (isnan(miss))
        return;

    double share = 1 / (double)++score->n_rows;
    score->rms = sqrt((1 - share) * score->rms * score->rms + share * miss * miss);
    score->largest = fmax(score->largest, fabs(miss));
    score->last = miss;
    score->covered_percent +=
        share * ((fabs(miss) <= pack->soc_uncertainty_percent ? 100 : 0) - score->covered_percent);
}

int replay(CellLog *log, const CellModel *model, double initial_soc_percent, FILE *out, ReplayResult *ret,
           Error *error) {
    CLEANUP(freep) Config *config = calloc(1, sizeof *config);
    CLEANUP(freep) View *view = calloc(1, sizeof *view);
    CLEANUP(estimator_freep) Estimator *estimator = NULL;

    if (config)
        describe_pack(config, model);
    if (!config || !view || estimator_new(&estimator, config, NULL, NAN) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    estimator_guess_soc(estimator, initial_soc_percent);

    const PackEstimate *pack = &estimator_estimate(estimator)->pack;
    double last_s = NAN;
    Sample sample;
    int r = 0;

    ret->score = (ReplayScore){0};
    fputs("time_s,soc_percent,soc_uncertainty_percent,capacity_ah,current_offset_a\n", out);
    while (!ferror(out) && (r = cell_log_next(log, &sample, error)) > 0) {
        show(view, &sample, isnan(last_s) ? 0 : sample.time_s - last_s);
        last_s = sample.time_s;
        estimator_update(estimator, view, NULL, false);
        print_row(out, sample.time_s, pack);
        add_to_score(&ret->score, pack, sample.soc);
    }

    estimator_finish(estimator);
    estimate_learned_model(estimator_estimate(estimator), model, &ret->learned);
    ret->curve_percent = estimate_curve_percent(estimator_estimate(estimator));
    ret->capacity_uncertainty_percent = pack->health_uncertainty_percent;
    return MIN(r, 0);
}
