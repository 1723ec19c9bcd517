#pragma once

/* The scenario steps that are not about the hardware: orders to the control code, and to the run itself. */

#include "sim/script/grammar.h"

/* Commands have their CommandKind as id. */
extern const Form command_forms[];

typedef enum HostOrder {
    HOST_FREEZE,
    HOST_THAW,
    HOST_STALL,
    HOST_KILL,
    HOST_STOP,
    HOST_START,
} HostOrder;

/* What a start finds of the stored state. */
typedef enum Recall {
    RECALL_LOST,
    RECALL_FRESH,
    RECALL_STORED,
} Recall;

extern const Form host_forms[];

typedef enum RunOrder {
    RUN_SEED,
    RUN_SET,
    RUN_ALLOW,
    RUN_JUDGE,
    RUN_REPEAT,
    RUN_DONE,
    RUN_EXPECT,
    RUN_END,
} RunOrder;

extern const Form run_forms[];

void orders_print(FILE *out);
