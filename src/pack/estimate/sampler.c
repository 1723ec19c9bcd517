#include "pack/estimate/sampler.h"

#include <math.h>
#include <string.h>

#define INTERVAL_S 0.95 /* ten cycles of 100 ms, whatever their jitter */
#define SHORTEST_S 1e-3
#define SAMPLE_GAP_MAX_S 20.0 /* a longer one is a pause, or stands for a mean */
#define STILL_OF_OFFSET 0.1
#define STILL_S 240.0
#define OPEN_SETTLE_S 0.5
#define OPEN_OFFSET_SIGMAS 5.0

void sampler_init(Sampler *sampler, const Config *config) {
    *sampler = (Sampler){.config = config, .temperature_c = ROOM_TEMPERATURE_C};
}

/* Open switches mean no current, unless the sensor reads more than its offset could be: a contactor may have
 * welded, or a load may bypass it. */
static bool is_idle(Sampler *sampler, const View *view, bool path_open) {
    sampler->open_for_s = path_open ? sampler->open_for_s + view->elapsed_s : 0;
    return sampler->open_for_s >= OPEN_SETTLE_S &&
           !(fabs(view->current_a.value) > OPEN_OFFSET_SIGMAS * sampler->config->estimator.current_offset_a);
}

void sampler_add(Sampler *sampler, const View *view, const float *bleed_a, bool path_open) {
    Sums *sums = &sampler->sums;
    unsigned n_cells = sampler->config->pack.n_cells;
    double current_a = view->current_a.value;
    double charge_as = view->charge_in_as - view->charge_out_as;

    sums->duration_s += view->elapsed_s;
    if (is_idle(sampler, view, path_open)) {
        if (isfinite(current_a)) {
            sums->open_s += view->elapsed_s;
            sums->open_as += view->elapsed_s * current_a;
        }
        current_a = 0;
    } else if (isfinite(current_a) || charge_as != 0) {
        sums->charge_as += charge_as;
        sums->counted_s += view->elapsed_s;
    } else if (!path_open) {
        sums->unknown_s += view->elapsed_s;
    }

    /* A step of the current may have come at any time between two samples. */
    if (isfinite(current_a)) {
        double step_as = (current_a - sampler->last_a) * fmin(view->elapsed_s, SAMPLE_GAP_MAX_S);
        sums->missed_as2 += step_as * step_as / 12;
        sampler->last_a = current_a;
    }
    if (isfinite(current_a) && view->cells_whole) {
        sums->n_samples++;
        sums->current_a += current_a;
        for (unsigned i = 0; i < n_cells; i++)
            sampler->cell_v[i] += view->cell_v[i];
    }
    for (unsigned i = 0; bleed_a && i < n_cells; i++)
        if (bleed_a[i] > 0)
            sampler->bled_as[i] += bleed_a[i] * view->elapsed_s;

    if (isfinite(view->temperature_c)) {
        double colder_k = view->temperature_c - view->sensor_min_c.reading.value;
        sampler->temperature_c = view->temperature_c;
        sampler->colder_k = view->n_sensors > 1 && colder_k > 0 ? colder_k : 0;
    }
}

bool sampler_is_due(const Sampler *sampler) {
    return sampler->sums.duration_s >= INTERVAL_S;
}

bool sampler_is_still(const Sampler *sampler) {
    return sampler->still_s >= STILL_S;
}

Interval sampler_close(Sampler *sampler) {
    const Sums *sums = &sampler->sums;
    unsigned n_cells = sampler->config->pack.n_cells;
    double duration_s = MAX(sums->duration_s, SHORTEST_S);
    double share = sums->n_samples > 0 ? 1.0 / sums->n_samples : 0;
    double bled_as = 0;

    for (unsigned i = 0; i < n_cells; i++) {
        sampler->cell_v[i] *= share;
        bled_as += sampler->bled_as[i];
    }
    if (fabs(duration_s - sampler->step.duration_s) > 1e-9)
        sampler->step = cell_model_step(&sampler->config->cell_model, duration_s);

    Interval interval = {
        .step = sampler->step,
        .charge_ah = (sums->charge_as - bled_as / n_cells) / S_PER_HOUR,
        .counted_s = sums->counted_s,
        .unknown_s = sums->unknown_s,
        .unknown_before_s = sampler->unknown_for_s,
        .missed_as = sqrt(sums->missed_as2),
        .current_a = sums->n_samples > 0 ? share * sums->current_a : sums->charge_as / duration_s,
        .voltage_v = NAN,
        .temperature_c = sampler->temperature_c,
        .cell_v = sampler->cell_v,
        .bled_as = sampler->bled_as,
    };
    bool still = sums->counted_s > 0 &&
                 fabs(interval.current_a) < STILL_OF_OFFSET * sampler->config->estimator.current_offset_a;
    sampler->still_s = still ? sampler->still_s + sums->counted_s : 0;
    sampler->unknown_for_s = sums->unknown_s > 0 ? sampler->unknown_for_s + sums->unknown_s : 0;
    return interval;
}

void sampler_reset(Sampler *sampler) {
    size_t size = sampler->config->pack.n_cells * sizeof(double);

    sampler->sums = (Sums){0};
    memset(sampler->cell_v, 0, size);
    memset(sampler->bled_as, 0, size);
}
