/* The probe's last words: all that a bug report needs, in one block, and what a pass leaves open. */

#include <inttypes.h>

#include "control/probe/probe-private.h"

#define RULE "----------------------------------------"

static void print_outcome(FILE *out, const Part *part) {
    if (part->failure.step)
        fprintf(out, "%s: failed at %s: %s\n", part->name, part->failure.step, part->failure.cause);
    else
        fprintf(out, "%s: passed\n", part->name);
    if (part->n_spoiled + part->n_firm > 0)
        fprintf(out, "  failed tries: %u with the host late, %u with it on time\n", part->n_spoiled,
                part->n_firm);
}

static void print_health(FILE *out, const MonitorHealth *health) {
    fprintf(out,
            "  %s; under the daemon %" PRIu64 " frames, %" PRIu64 " damaged, %" PRIu64 " timeouts, %" PRIu64
            " resets\n",
            health->identity, health->frames, health->crc_errors, health->timeouts, health->resets);
}

static void print_doubts(FILE *out, const Part *part) {
    const ChipDoubt *doubts = chip_find(part->name)->doubts;

    for (unsigned i = 0; doubts && i < DOUBTS_MAX && doubts[i].name; i++)
        fprintf(out, "  ? %s\n      assumed: %s\n      shown:   %s\n", doubts[i].name, doubts[i].assumed,
                part->shown[i][0] ? part->shown[i] : "not tested");
}

void probe_print_report(const Probe *probe, const char *host) {
    const Config *config = probe->config;
    const Part *rehearsal = &probe->parts[config->n_monitors];
    FILE *out = probe->out;

    fprintf(out,
            "\nFor a bug report, with the pack's file. A ? marks what no document confirms.\n" RULE "\n");
    fprintf(out, "%s\nhost: up to %.1f ms late, %u UART overruns\npack: %u cells, %u sensors\n", host,
            (double)probe->worst_late_us / US_PER_MS, probe_ports_overruns(probe->ports),
            config->pack.n_cells, config->n_sensors);
    for (unsigned i = 0; i < config->n_monitors; i++) {
        print_outcome(out, &probe->parts[i]);
        if (probe->health[i].frames > 0)
            print_health(out, &probe->health[i]);
        print_doubts(out, &probe->parts[i]);
    }
    if (rehearsal->was_tried)
        print_outcome(out, rehearsal);
    fputs(RULE "\n", out);
}

void probe_print_untested(const Config *config, FILE *out) {
    const struct {
        bool is_fitted;
        const char *what;
    } parts[] = {
        {config->contactors.present, "that each contactor closes, and that its feedback follows"},
        {!config->contactors.present, "that each FET switches on and off"},
        {config->precharge.present, "the precharge resistor"},
        {config_find_monitor(config, MONITOR_LOAD_VOLTAGE) != NULL,
         "the load side's divider: a broken wire or a wrong ratio makes the precharge fail"},
        {true, "the main fuse and the power cables"},
        {true, "the shunt's value and direction"},
        {true, "that the watchdog and the chips' own outputs can open the pack"},
    };

    fputs("Not tested, since the probe closes no switch:\n", out);
    for (size_t i = 0; i < ELEMENTSOF(parts); i++)
        if (parts[i].is_fitted)
            fprintf(out, "  - %s\n", parts[i].what);
    fputs("If the first connection fails, look at these.\n\n", out);
}
