/* Times the daemon's control code on the virtual clock, with the pack connected and charging, and prints one
 * JSON object of microseconds. A fault or a protocol violation spoils the run, and ends it.
 *
 *     cycles   the longest and the mean scan and cycle, over a minute
 *     links    the same, and the time that each monitor takes to measure when it has the host to itself
 *     edges    from an interlock that opens during an SPI transfer to the positive coil, or the cut-off */

#include <err.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "control/control-private.h"
#include "tap.h"

#define SEED 1
#define SETTLE_US (6 * US_PER_S)
#define RUN_US (60 * US_PER_S)
#define EDGES_US (2 * US_PER_S)

typedef struct Tally {
    int64_t worst_us;
    int64_t sum_us;
    int64_t count;
} Tally;

typedef struct Bench {
    World *world;
    Tap tap;
    Handover *handover;
    Control *control;
    int64_t edge_us; /* when the interlock opened, or 0 */
} Bench;

static void tally_add(Tally *tally, int64_t duration_us) {
    tally->worst_us = MAX(tally->worst_us, duration_us);
    tally->sum_us += duration_us;
    tally->count++;
}

static void tally_print(const Tally *tally, const char *name, const char *end) {
    if (tally->count == 0)
        errx(EXIT_FAILURE, "no %s was seen", name);
    printf("\"%s\": {\"worst_us\": %" PRId64 ", \"mean_us\": %" PRId64 ", \"count\": %" PRId64 "}%s", name,
           tally->worst_us, tally->sum_us / tally->count, tally->count, end);
}

static void act(Bench *bench, const char *action) {
    Error error;

    if (world_do(bench->world, action, &error) < 0)
        errx(EXIT_FAILURE, "%s: %s", action, error.text);
}

static void command(Bench *bench, CommandKind kind) {
    if (handover_send(bench->handover, &(Command){.kind = kind, .origin = "the benchmark"}) < 0)
        errx(EXIT_FAILURE, "commands go unanswered");
}

/* Returns when the control code next wants to run. */
static int64_t step(Bench *bench) {
    int64_t next_us = control_step(bench->control);
    Event event;
    Reply reply;

    while (handover_next_event(bench->handover, &event))
        if (event.kind == EVENT_FAULT && fault_from_code(event.code) != FAULT_INTERLOCK_OPEN)
            errx(EXIT_FAILURE, "%s: %s", event.code, event.text);
    while (handover_next_reply(bench->handover, &reply))
        if (reply.outcome != OUTCOME_DONE)
            errx(EXIT_FAILURE, "a command was refused: %s", reply.text);
    if (world_violations(bench->world) > 0)
        errx(EXIT_FAILURE, "%s", world_last_violation(bench->world));
    return next_us;
}

static void run_for(Bench *bench, int64_t duration_us) {
    for (int64_t end_us = bench->world->now_us + duration_us; bench->world->now_us < end_us;)
        ports_wait(&bench->tap.relay.ports, step(bench));
}

static void bench_open(Bench *bench, const Config *config) {
    Error error;

    if (world_new(&bench->world, config, SEED, &error) < 0)
        errx(EXIT_FAILURE, "%s", error.text);
    tap_init(&bench->tap, bench->world);
}

static void bench_connect(Bench *bench, const Config *config) {
    Error error = {"out of memory"};

    bench_open(bench, config);
    if (handover_new(&bench->handover, config, false) < 0 ||
        control_new(&bench->control, config, NULL, &bench->tap.relay.ports, bench->handover, &error) < 0)
        errx(EXIT_FAILURE, "%s", error.text);
    run_for(bench, SETTLE_US);
    command(bench, COMMAND_CONNECT);
    run_for(bench, SETTLE_US);
    act(bench, "current 10A");
    if (world_path(bench->world) != DIRECTION_BOTH)
        errx(EXIT_FAILURE, "the pack did not connect");
    while (bench->control->measuring)
        run_for(bench, 1);
}

/* A cycle lasts from the moment it is due until it has decided, and what it decided has been sent. */
static void time_cycles(Bench *bench, const Config *config) {
    const Control *control = bench->control;
    const Tap *tap = &bench->tap;
    uint64_t n_timed = control->n_cycles;
    Tally scans = {0}, cycles = {0};

    for (int64_t end_us = bench->world->now_us + RUN_US; bench->world->now_us < end_us;) {
        int64_t next_us = step(bench);

        if (control->n_cycles > n_timed && next_us > bench->world->now_us && !tap_is_busy(tap)) {
            if (tap->n_cell_answers < config->pack.n_cells || tap->scan_start_us < control->slot_us)
                errx(EXIT_FAILURE, "a cycle did not scan every cell");
            n_timed = control->n_cycles;
            tally_add(&scans, tap->last_cell_us - tap->scan_start_us);
            tally_add(&cycles, bench->world->now_us - control->slot_us);
        }
        ports_wait(&bench->tap.relay.ports, next_us);
    }
    tally_print(&scans, "scan", ", ");
    tally_print(&cycles, "cycle", "");
}

/* One monitor with the host to itself: no other link, and no pack logic. */
static Tally time_alone(const Config *config, const MonitorConfig *wiring) {
    static Bench bench;
    const Demand demand = {0};
    CLEANUP(monitor_freep) Monitor *monitor = NULL;
    Tally tally = {0};
    Error error = {"out of memory"};

    bench_open(&bench, config);
    if (monitor_new(&monitor, config, wiring, &demand, &bench.tap.relay.ports) < 0 ||
        monitor->chip->open(monitor, &error) < 0)
        errx(EXIT_FAILURE, "%s", error.text);

    for (int64_t slot_us = 0; slot_us < SETTLE_US + RUN_US; slot_us += config->pack.period_us) {
        int64_t end_us = slot_us + config->pack.period_us;
        bool timing = slot_us >= SETTLE_US;

        for (monitor->measuring = true; bench.world->now_us < end_us;) {
            monitor->ready = false;
            int64_t next_us = monitor->chip->step(monitor, bench.world->now_us);
            if (timing && !monitor->measuring)
                tally_add(&tally, bench.world->now_us - slot_us);
            timing = timing && monitor->measuring;
            ports_wait(&bench.tap.relay.ports, MIN(next_us, end_us));
        }
    }
    ports_free(bench.tap.relay.inner);
    world_free(bench.world);
    return tally;
}

static void time_links(Bench *bench, const Config *config) {
    for (unsigned i = 0; i < config->n_monitors; i++) {
        Tally alone = time_alone(config, &config->monitors[i]);
        tally_print(&alone, config->monitors[i].section->name, ", ");
    }
    time_cycles(bench, config);
}

/* The worst moment for an edge is the start of a transfer. At each one the process forks, and the copy opens
 * the interlock there and runs on by itself. */
static void branch(Tap *tap) {
    Bench *bench = CONTAINER_OF(tap, Bench, tap);
    pid_t child = fork();
    int status;

    if (child == 0) {
        tap->before_transfer = NULL;
        bench->edge_us = bench->world->now_us;
        act(bench, "interlock open");
    } else if (child < 0 || waitpid(child, &status, 0) < 0 || status != 0) {
        errx(EXIT_FAILURE, "the interlock did not open the pack");
    }
}

static void time_edges(Bench *bench, const Config *config) {
    World *world = bench->world;
    const Wire *output = config->contactors.present ? world->coils[CONTACTOR_POSITIVE] : world->cutoff;
    Tally *tally = mmap(NULL, sizeof(*tally), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    if (!output || tally == MAP_FAILED)
        errx(EXIT_FAILURE, "there is no output to watch");
    bench->tap.before_transfer = branch;
    for (int64_t end_us = world->now_us + EDGES_US; world->now_us < end_us && bench->edge_us == 0;)
        run_for(bench, 1);

    if (bench->edge_us != 0) {
        while (output->changed_us < bench->edge_us && world->now_us < bench->edge_us + US_PER_S)
            run_for(bench, 1);
        tally_add(tally, output->changed_us - bench->edge_us);
        _exit(output->changed_us < bench->edge_us);
    }
    tally_print(tally, "edge", "");
}

int main(int argc, char **argv) {
    static Bench bench;
    CLEANUP(freep) Config *config = NULL;

    if (argc < 3)
        errx(2, "usage: virtual-timer cycles|links|edges CONFIG [SECTION.KEY=VALUE]...");
    ConfigSource source = {.path = argv[2],
                           .overrides = (const char *const *)argv + 3,
                           .n_overrides = argc - 3,
                           .chips = chip_sections};
    if (config_load(&source, stderr, &config) < 0)
        return 2;

    bench_connect(&bench, config);
    printf("{");
    if (strcmp(argv[1], "links") == 0)
        time_links(&bench, config);
    else if (strcmp(argv[1], "edges") == 0)
        time_edges(&bench, config);
    else
        time_cycles(&bench, config);
    printf("}\n");
    return EXIT_SUCCESS;
}
