/* bmsd-watched is the daemon's own objects, linked so that three of their calls pass through here. When the
 * control loop has ended it writes a JSON report to the file named by BMSD_WATCH_REPORT: the control thread's
 * heap calls before and since its first step, and the time and lateness of every cycle. */

#include <inttypes.h>

#include "bench.h"
#include "control/control.h"
#include "heap-count.h"

#define CYCLES_MAX 16384U

typedef struct Cycle {
    int64_t time_us;
    int64_t lateness_us;
} Cycle;

/* The control thread's alone. */
static struct {
    bool started;
    unsigned long heap_calls_at_start;
    size_t n_cycles;
    Cycle cycles[CYCLES_MAX];
} watch;

int64_t __real_control_step(Control *control);
bool __real_control_is_stopped(const Control *control);
void __real_handover_publish(Handover *handover);

int64_t __wrap_control_step(Control *control) {
    if (!watch.started)
        watch.heap_calls_at_start = heap_calls();
    watch.started = true;
    return __real_control_step(control);
}

/* A command publishes the last cycle again. */
void __wrap_handover_publish(Handover *handover) {
    const Snapshot *snapshot = handover_draft(handover);

    if (snapshot->cycle > watch.n_cycles && watch.n_cycles < CYCLES_MAX)
        watch.cycles[watch.n_cycles++] = (Cycle){snapshot->time_us, snapshot->lateness_us};
    __real_handover_publish(handover);
}

static void write_report(const char *path) {
    unsigned long running = heap_calls() - watch.heap_calls_at_start;
    CLEANUP(fclosep) FILE *out = fopen(path, "we");

    if (!out)
        err(EXIT_FAILURE, "%s", path);
    fprintf(out, "{\"heap_calls_running\": %lu, \"heap_calls_starting\": %lu, \"cycles\": [", running,
            watch.heap_calls_at_start);
    for (size_t i = 0; i < watch.n_cycles; i++)
        fprintf(out, "%s[%" PRId64 ", %" PRId64 "]", i > 0 ? ", " : "", watch.cycles[i].time_us,
                watch.cycles[i].lateness_us);
    fputs("]}\n", out);
}

bool __wrap_control_is_stopped(const Control *control) {
    if (!__real_control_is_stopped(control))
        return false;

    const char *path = getenv("BMSD_WATCH_REPORT");
    if (path)
        write_report(path);
    return true;
}
