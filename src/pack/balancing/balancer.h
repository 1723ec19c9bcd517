#pragma once

#include <bmsd/config.h>
#include <bmsd/estimate.h>

#include "pack/view.h"

typedef struct Balancer Balancer;

/* Balances through config_find_monitor(config, MONITOR_BALANCING), if there is one. `config` outlives it. */
int balancer_new(Balancer **ret, const Config *config);
void balancer_free(Balancer *balancer);
DEFINE_CLEANUP(Balancer *, balancer_free)

/* Once a cycle: sets each cell's entry of `balance`. Without `permitted`, a fault casts doubt on the readings
 * or forbids heat, and nothing bleeds. */
void balancer_update(Balancer *balancer, const View *view, const Estimate *estimate, bool permitted,
                     bool *balance);

/* Each cell's mean bleed current under the present pattern, or NULL while nothing bleeds. */
const float *balancer_bleed_a(const Balancer *balancer);
