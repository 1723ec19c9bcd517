#include "control/probe/probe.h"

#include <errno.h>
#include <string.h>

#include "control/probe/probe-private.h"
#include "control/probe/rehearsal.h"

#define TRIES_MIN 6U
#define TRIES_MAX 20U
#define PATIENCE_US (30 * US_PER_S) /* with a late host, between those two */
#define FIRM_FAILURES 2U
#define RETRY_PAUSE_US (50 * US_PER_MS) /* for a chip that has only just got its supply */
#define INSTANT_US US_PER_MS
#define WALK_LATE_US (2 * US_PER_MS) /* below the shortest pause that a chip's link minds */

static Probe *from_report(ProbeReport *report) {
    return CONTAINER_OF(report, Probe, report);
}

static void print_line(const Probe *probe, const char *mark, const char *step, const char *text) {
    fprintf(probe->out, "  %-7s %-14s %s\n", mark, step, text);
    fflush(probe->out);
}

/* A step that takes no time judges what the one before it measured, and so shares that one's lateness. */
static void end_step(Probe *probe) {
    Failure *failure = &probe->part->failure;
    int64_t late_us = probe_ports_take_lateness_us(probe->ports);
    int64_t now_us = ports_now_us(probe->clock);

    if (now_us - probe->step_us > INSTANT_US || late_us > failure->late_us)
        failure->late_us = late_us;
    probe->step_us = now_us;
    probe->worst_late_us = MAX(probe->worst_late_us, late_us);
}

/* A step depends on those before it, so a repeat takes them again, in silence. */
static void take_pass(ProbeReport *report, const char *step, const char *finding) {
    Probe *probe = from_report(report);

    end_step(probe);
    probe->is_news = ++probe->n_steps > probe->n_printed;
    if (probe->is_news) {
        probe->n_printed++;
        print_line(probe, "ok", step, finding);
    }
}

static void take_failure(ProbeReport *report, const char *step, const char *cause, const char *check) {
    Probe *probe = from_report(report);
    Failure *failure = &probe->part->failure;

    failure->step = step;
    end_step(probe);
    snprintf(failure->cause, sizeof(failure->cause), "%s", cause);
    snprintf(failure->check, sizeof(failure->check), "%s", check);
}

static void take_note(ProbeReport *report, const char *step, const char *text) {
    Probe *probe = from_report(report);

    if (probe->is_news)
        print_line(probe, "note", step, text);
}

static void take_shown(ProbeReport *report, unsigned doubt, const char *text) {
    if (doubt < DOUBTS_MAX)
        snprintf(from_report(report)->part->shown[doubt], DETAIL_SIZE, "%s", text);
}

static int try_part(Probe *probe, unsigned index) {
    static const Demand nothing;
    const Config *config = probe->config;
    Ports *ports = probe_ports_hand_over(probe->ports);
    CLEANUP(monitor_freep) Monitor *monitor = NULL;

    probe->n_steps = 0;
    probe->step_us = ports_now_us(ports);
    probe->part->failure = (Failure){0};
    if (index == config->n_monitors)
        return rehearsal_run(config, ports, &probe->report, probe->health);
    if (monitor_new(&monitor, config, &config->monitors[index], &nothing, ports) < 0)
        return probe_fail(&(ProbeStep){&probe->report, "device"}, "Free some memory.", "out of memory");
    return monitor->chip->probe(monitor, &probe->report);
}

static void print_failure(const Probe *probe, const Part *part, bool has_overrun) {
    print_line(probe, "FAILED", part->failure.step, part->failure.cause);
    print_line(probe, "", "", part->failure.check);
    if (has_overrun)
        print_line(probe, "", "",
                   "The host's UART lost bytes by overrun, so the board may be sound. Lower the bit rate.");
    if (part->n_firm == 0)
        print_line(probe, "", "",
                   "The host was late in every try, so the board may be sound. Run the probe as root, on a "
                   "host with less to do.");
}

static int run_part(Probe *probe, unsigned index) {
    const Config *config = probe->config;
    Part *part = probe->part = &probe->parts[index];
    bool is_rehearsal = index == config->n_monitors;
    const char *firm_step = "";
    unsigned n_alike = 0;
    int64_t patient_until_us = ports_now_us(probe->clock) + PATIENCE_US;
    unsigned overruns = probe_ports_overruns(probe->ports);

    part->name = is_rehearsal ? "daemon" : config->monitors[index].section->name;
    part->was_tried = true;
    probe->n_printed = 0;
    fprintf(probe->out, "%s\n", part->name);

    for (unsigned try = 1; try_part(probe, index) < 0; try++) {
        const Failure *failure = &part->failure;
        bool is_spoiled = failure->late_us > (is_rehearsal ? config->pack.period_us / 2 : WALK_LATE_US);
        char why[sizeof(failure->cause) + DETAIL_SIZE];

        if (is_spoiled) {
            part->n_spoiled++;
            snprintf(why, sizeof(why), "the host was %.0f ms late", (double)failure->late_us / US_PER_MS);
        } else {
            part->n_firm++;
            n_alike = strcmp(firm_step, failure->step) == 0 ? n_alike + 1 : 1;
            firm_step = failure->step;
            snprintf(why, sizeof(why), "with the host on time, %s", failure->cause);
        }
        bool may_go_on = part->n_firm < TRIES_MIN && try < TRIES_MAX &&
                         (try < TRIES_MIN || ports_now_us(probe->clock) < patient_until_us);
        if (n_alike == FIRM_FAILURES || !may_go_on) {
            print_failure(probe, part, probe_ports_overruns(probe->ports) > overruns);
            return -EIO;
        }
        print_line(probe, "again", failure->step, why);
        probe_wait_until(probe->clock, ports_now_us(probe->clock) + RETRY_PAUSE_US);
    }
    return 0;
}

static void probe_free(Probe *probe) {
    probe_ports_freep(&probe->ports);
    free(probe);
}
DEFINE_CLEANUP(Probe *, probe_free)

int probe_run(const Config *config, Ports *ports, const char *host, FILE *out) {
    CLEANUP(probe_freep) Probe *probe = calloc(1, sizeof(*probe));
    unsigned n_failed = 0;

    if (!probe || probe_ports_new(&probe->ports, config, ports) < 0)
        return -ENOMEM;
    probe->report = (ProbeReport){take_pass, take_failure, take_note, take_shown};
    probe->config = config;
    probe->clock = ports;
    probe->out = out;

    for (unsigned i = 0; i < config->n_monitors; i++)
        n_failed += run_part(probe, i) < 0;
    int r = n_failed > 0 ? -EIO : run_part(probe, config->n_monitors);

    probe_print_report(probe, host);
    if (r >= 0)
        probe_print_untested(config, out);
    if (n_failed > 0)
        fprintf(out, "%u of %u links failed.\n", n_failed, config->n_monitors);
    else
        fputs(r < 0 ? "The daemon would not connect this pack.\n" : "Every link works.\n", out);
    return r;
}
