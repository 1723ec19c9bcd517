#pragma once

/* Turns snapshots into the two reports. The live one follows the control thread. The published one is a copy,
 * so that it can stay behind while a latched fault is on its way to the disk. */

#include "service/report.h"

/* All that makes a report urgent when it changes. */
typedef struct Headline {
    uint8_t state;
    uint8_t flags[12];
    uint8_t faults[FAULT_COUNT];
    uint8_t monitors[MONITORS_MAX];
} Headline;

typedef struct Reporter {
    Report live;
    Report published;
    WarningList warnings;

    Headline headline;
    bool news;        /* for the next live report */
    bool unpublished; /* an urgent live report has not been published yet */
    int64_t fresh_us; /* when a new cycle was last seen */
    uint64_t cycle;
    Snapshot copy;
    Snapshot frozen; /* stands in while the control thread is stalled */
} Reporter;

void reporter_init(Reporter *reporter, const Config *config, bool simulated, int64_t now_us);
void reporter_set_config(Reporter *reporter, const Config *config);

/* Makes the next report urgent. */
void reporter_hurry(Reporter *reporter);

/* Follows the wall clock. Returns by how much it has stepped, which is nearly always 0. */
int64_t reporter_read_clock(Reporter *reporter, int64_t now_us);

/* When the reports turn stale unless another cycle comes. */
int64_t reporter_stale_at_us(const Reporter *reporter);

/* `snapshot` must stay valid until the next update. */
void reporter_update(Reporter *reporter, const Snapshot *snapshot, int64_t now_us);
void reporter_publish(Reporter *reporter);

/* Each returns whether the warning began or ended. */
bool reporter_warn(Reporter *reporter, const WarningType *type, const char *detail, int64_t now_us);
bool reporter_unwarn(Reporter *reporter, const WarningType *type);
/* NULL unless the warning stands. */
const char *reporter_warning_detail(Reporter *reporter, const WarningType *type);
