#pragma once

/* What the probe has found, for the two files that make it up. */

#include <bmsd/monitor.h>

#include "control/probe/probe-ports.h"

#define DOUBTS_MAX 32U

typedef struct Failure {
    const char *step; /* NULL if there is none */
    char cause[sizeof(Error)];
    char check[sizeof(Error)];
    int64_t late_us; /* of the host, during that step */
} Failure;

/* One chip's walk, or the rehearsal, over all its tries. */
typedef struct Part {
    const char *name;
    bool was_tried;
    unsigned n_spoiled; /* tries that failed while the host was late */
    unsigned n_firm;    /* and while it was not */
    Failure failure;    /* of the last try */
    char shown[DOUBTS_MAX][DETAIL_SIZE];
} Part;

typedef struct Probe {
    ProbeReport report;
    const Config *config;
    ProbePorts *ports;
    Ports *clock;
    FILE *out;

    Part parts[MONITORS_MAX + 1]; /* the rehearsal comes after the monitors */
    Part *part;
    int64_t step_us;    /* when the step in hand began */
    unsigned n_steps;   /* in this try */
    unsigned n_printed; /* in any try */
    bool is_news;       /* the last step was printed */
    int64_t worst_late_us;
    MonitorHealth health[MONITORS_MAX]; /* from the rehearsal */
} Probe;

void probe_print_report(const Probe *probe, const char *host);
void probe_print_untested(const Config *config, FILE *out);
