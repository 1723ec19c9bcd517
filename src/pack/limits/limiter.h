#pragma once

#include <bmsd/config.h>
#include <bmsd/snapshot.h>

#include "pack/limits/ceiling.h"
#include "pack/sides.h"
#include "pack/view.h"

typedef struct Limiter Limiter;

/* Why each direction must carry no current at all, as a string constant; NULL if it may. */
typedef struct Stops {
    const char *charge;
    const char *discharge;
} Stops;

/* `config` outlives the limiter, and its reloadable values may change between cycles. */
int limiter_new(Limiter **ret, const Config *config);
void limiter_free(Limiter *limiter);
DEFINE_CLEANUP(Limiter *, limiter_free)

/* Once a cycle. */
void limiter_update(Limiter *limiter, const View *view, const Estimate *estimate, Stops stops, Limits *ret);

Ceiling limiter_ceiling(const Limiter *limiter, Side side);
