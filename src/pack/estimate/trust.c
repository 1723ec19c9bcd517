#include "pack/estimate/trust.h"

#include "pack/estimate/doubt.h"

static const Trust fitted = {
    .bias_of_error = 0.9,
    .bias_memory_soc = 0.26,
    .fast_sigma = 0.14,
    .slow_sigma = 0.21,
    .slow_per_soc = 0.1,
    .noise_of_error = 0.62,
    .noise_of_overpotential = 0.045,
    .cost_of_states = 1,
    .cost_of_noise = 0.4,
};

static const Trust doubted = {
    .bias_of_error = 0.5,
    .bias_memory_soc = 0.26,
    .fast_sigma = 0.16,
    .slow_sigma = 0.39,
    .slow_per_soc = 0.6,
    .noise_of_error = 1.1,
    .noise_of_overpotential = 0.13,
    .cost_of_states = 0.44,
    .cost_of_noise = 0.2,
};

const Trust *trust_in(const CellModel *model) {
    return model_is_doubted(model) ? &doubted : &fitted;
}
