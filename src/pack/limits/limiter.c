#include "pack/limits/limiter.h"

#include <errno.h>

struct Limiter {
    const Config *config;
};

int limiter_new(Limiter **ret, const Config *config) {
    *ret = malloc(sizeof(Limiter));
    if (!*ret)
        return -ENOMEM;
    (*ret)->config = config;
    return 0;
}

void limiter_free(Limiter *limiter) {
    free(limiter);
}

void limiter_update(Limiter *limiter, const View *view UNUSED, const Estimate *estimate UNUSED, Stops stops,
                    Limits *ret) {
    const PackSettings *pack = &limiter->config->pack;

    *ret = (Limits){
        .charge_a = stops.charge ? 0 : pack->charge_current_a,
        .discharge_a = stops.discharge ? 0 : pack->discharge_current_a,
        .charge_v = pack->n_cells * pack->cell_full_v,
        .discharge_v = pack->n_cells * pack->cell_empty_v,
        .charge_reason = stops.charge ? stops.charge : "rating",
        .discharge_reason = stops.discharge ? stops.discharge : "rating",
        .charge_voltage_reason = "full",
        .charge_stage = "bulk",
    };
}
