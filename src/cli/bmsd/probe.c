/* `bmsd --probe`: each chip walks its own link, and this prints the steps. */

#include <bmsd/monitor.h>

#include "cli/bmsd/modes.h"

static void print_pass(ProbeReport *report UNUSED, const char *step, const char *finding) {
    printf("  ok      %-14s %s\n", step, finding);
    fflush(stdout);
}

static void print_failure(ProbeReport *report UNUSED, const char *step, const char *cause,
                          const char *check) {
    printf("  FAILED  %-14s %s\n          %-14s %s\n", step, cause, "", check);
    fflush(stdout);
}

int run_probe(const Config *config, Ports *ports) {
    /* A monitor's ports point into it, so all stay until the last has been probed. */
    Monitor *monitors[MONITORS_MAX] = {0};
    ProbeReport report = {print_pass, print_failure};
    const Demand nothing = {0};
    unsigned n_failed = 0;

    for (unsigned i = 0; i < config->n_monitors; i++) {
        printf("%s\n", config->monitors[i].section->name);
        if (monitor_new(&monitors[i], config, &config->monitors[i], &nothing, ports) < 0 ||
            monitors[i]->chip->probe(monitors[i], &report) < 0)
            n_failed++;
    }
    for (unsigned i = 0; i < config->n_monitors; i++)
        monitor_freep(&monitors[i]);

    if (n_failed == 0)
        printf("Every link works.\n");
    else
        printf("%u of %u links failed.\n", n_failed, config->n_monitors);
    return n_failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
