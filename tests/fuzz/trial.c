#include "trial.h"

#include <math.h>
#include <string.h>

#include "../simulated-pack.h"
#include "control/control-private.h"

#define SCRIPT_US (4 * US_PER_S)
#define RECOVERY_US (30 * US_PER_S)
#define STOP_US (30 * US_PER_S)
#define OUTPUT_SIZE 16384U /* small, so that operations also meet its end */

static const char *const actions[] = {
    "current -20A", "current 4A", "current 0A",          "current -900A",
    "wire 3 open",  "soc 99%",    "cell 2 voltage 4.5V", "sensor 1 temperature 90C",
};

typedef struct Trial {
    const Config *config;
    const Chip *chip;
    unsigned index; /* of the chip among the monitors */
    World *world;
    Liar liar;
    Handover *handover;
    Control *control;
    bool has_run;
    bool may_sleep;
    unsigned n_unanswered;
    Job job;
} Trial;

static void check_snapshot(const Snapshot *snapshot) {
    REQUIRE(!isinf(snapshot->voltage_v) && !isinf(snapshot->current_a) && !isinf(snapshot->power_w));
    REQUIRE(!isinf(snapshot->temperature_min_c) && !isinf(snapshot->temperature_max_c));
    REQUIRE(!(snapshot->estimate.pack.soc_percent < 0) && !(snapshot->estimate.pack.soc_percent > 100));
    REQUIRE(isfinite(snapshot->limits.charge_a) && snapshot->limits.charge_a >= 0);
    REQUIRE(isfinite(snapshot->limits.discharge_a) && snapshot->limits.discharge_a >= 0);
    for (unsigned i = 0; i < snapshot->n_monitors; i++)
        REQUIRE(fuzz_is_text(snapshot->monitors[i].health.identity));
}

static void step(Trial *trial, int64_t until_us) {
    int64_t due_us = control_step(trial->control);
    Event event;
    Reply reply;

    trial->has_run = true;
    while (handover_next_event(trial->handover, &event))
        ;
    while (handover_next_reply(trial->handover, &reply))
        trial->n_unanswered--;
    ports_wait(&trial->liar.relay.ports, MIN(due_us, until_us));
}

static bool is_running(Trial *trial) {
    const Snapshot *snapshot = handover_snapshot(trial->handover);

    return snapshot->cycle > 0 && snapshot->monitors[trial->index].health.state == MONITOR_RUNNING;
}

static void run_until(Trial *trial, int64_t until_us, bool (*done)(Trial *trial)) {
    uint64_t cycle = handover_snapshot(trial->handover)->cycle;
    int64_t cycle_us = world_now_us(trial->world);

    while (world_now_us(trial->world) < until_us && !(done && done(trial))) {
        step(trial, until_us);

        const Snapshot *snapshot = handover_snapshot(trial->handover);
        if (snapshot->cycle != cycle) {
            check_snapshot(snapshot);
            cycle = snapshot->cycle;
            cycle_us = world_now_us(trial->world);
        }
        REQUIRE(world_now_us(trial->world) - cycle_us < 3 * trial->config->pack.period_us);
    }
}

static void send_command(Trial *trial, Command command) {
    if (handover_send(trial->handover, &command) >= 0)
        trial->n_unanswered++;
}

static void start_job(Trial *trial, Script *line) {
    const ChipOperation *operation =
        &trial->chip->operations[script_number(line) % trial->chip->n_operations];
    Job *job = &trial->job;

    if (trial->n_unanswered > 0)
        return;
    snprintf(job->monitor, sizeof(job->monitor), "%s", trial->chip->section->name);
    snprintf(job->operation, sizeof(job->operation), "%s", operation->name);
    script_rest(line, job->argument, sizeof(job->argument));
    trial->may_sleep |= operation->needs_open_pack;
    send_command(trial, (Command){.kind = COMMAND_CHIP, .job = job});
}

static void start_command(Trial *trial, Script *line) {
    CommandKind kind = script_number(line) % COMMAND_KIND_COUNT;

    if (kind != COMMAND_CHIP)
        send_command(trial,
                     (Command){.kind = kind, .value = (int8_t)script_number(line), .config = trial->config});
}

static void act(Trial *trial, unsigned index) {
    if (index < ELEMENTSOF(actions))
        simulated_act(trial->world, "%s", actions[index]);
    else
        simulated_act(trial->world, "chip %s reset", trial->chip->section->name);
}

static void set_lie(Liar *liar, Script *line) {
    Lie *lie = &liar->lies[script_number(line) % LIAR_ADDRESSES];

    lie->keep = script_number(line);
    lie->flip = script_number(line);
    lie->count = script_number(line);
    lie->skip = script_number(line);
}

static void set_spoiling(Liar *liar, Script *line) {
    liar->spoiling = script_number(line) % SPOILING_COUNT;
    liar->n_spoiled = script_number(line);
    liar->n_spared = script_number(line);
    liar->random.state = script_number(line);
}

/* Returns false at `examine`. */
static bool follow(Trial *trial, Script *line) {
    int64_t now_us = world_now_us(trial->world);

    switch (script_letter(line)) {
    case 'u':
        run_until(trial, SCRIPT_US, is_running);
        break;
    case 'r':
        now_us += script_number(line) * US_PER_MS;
        run_until(trial, MIN(now_us, SCRIPT_US), NULL);
        break;
    case 'f':
        now_us += script_number(line) * US_PER_MS;
        world_advance(trial->world, MIN(now_us, SCRIPT_US));
        break;
    case 'l':
        set_lie(&trial->liar, line);
        break;
    case 's':
        set_spoiling(&trial->liar, line);
        break;
    case 't':
        trial->liar.turned_lines = script_number(line);
        break;
    case 'a':
        act(trial, script_number(line));
        break;
    case 'c':
        start_command(trial, line);
        break;
    case 'j':
        start_job(trial, line);
        break;
    case 'o':
        trial->control->stations[trial->index].job_deadline_us = TIME_LONG_AGO;
        break;
    case 'e':
        return trial->has_run;
    }
    return true;
}

static void pass(ProbeReport *report UNUSED, const char *name, const char *finding) {
    REQUIRE(fuzz_is_text(name) && fuzz_is_text(finding));
}

static void fail(ProbeReport *report UNUSED, const char *name, const char *cause, const char *check) {
    REQUIRE(name[0] != '\0' && cause[0] != '\0' && check[0] != '\0');
}

static void examine(Trial *trial, Monitor **monitor) {
    static const Demand nothing;
    const Config *config = trial->config;

    REQUIRE(monitor_new(monitor, config, &config->monitors[trial->index], &nothing,
                        &trial->liar.relay.ports) == 0);
    trial->chip->probe(*monitor, &(ProbeReport){.pass = pass, .fail = fail});
    REQUIRE(world_path(trial->world) == DIRECTION_NONE);
}

static void finish(Trial *trial) {
    liar_repent(&trial->liar);
    if (!trial->may_sleep) {
        run_until(trial, world_now_us(trial->world) + RECOVERY_US, is_running);
        REQUIRE(is_running(trial));
    }

    int64_t deadline_us = world_now_us(trial->world) + STOP_US;
    control_stop(trial->control);
    while (!control_is_stopped(trial->control)) {
        REQUIRE(world_now_us(trial->world) < deadline_us);
        step(trial, deadline_us);
    }
}

static const Config *choose_pack(TrialPack *packs, size_t n_packs, Script script) {
    Script line;
    bool chosen = script_line(&script, &line) && script_letter(&line) == 'p';
    TrialPack *pack = &packs[chosen ? script_number(&line) % n_packs : 0];
    ConfigSource source = simulated_source(pack->path, pack->overrides);

    if (!pack->config)
        pack->config = fuzz_load_config(&source);
    return pack->config;
}

void trial_run(const Dialect *dialect, TrialPack *packs, size_t n_packs, const uint8_t *data, size_t size) {
    Script script = {data, data + size}, line;
    CLEANUP(freep) char *output = malloc(OUTPUT_SIZE);
    Trial trial = {
        .config = choose_pack(packs, n_packs, script),
        .chip = chip_find(dialect->chip),
        .job = {.output = output, .capacity = OUTPUT_SIZE},
    };
    CLEANUP(monitor_freep) Monitor *probed = NULL;
    Ports *ports = NULL;
    bool running = true;

    while (trial.config->monitors[trial.index].section != trial.chip->section)
        trial.index++;
    REQUIRE(world_new(&trial.world, trial.config, 1, NULL) == 0 &&
            world_open_ports(trial.world, &ports) == 0);
    liar_init(&trial.liar, ports, dialect);
    REQUIRE(handover_new(&trial.handover, trial.config, false) == 0);
    REQUIRE(control_new(&trial.control, trial.config, NULL, &trial.liar.relay.ports, trial.handover, NULL) ==
            0);

    while (running && script_line(&script, &line))
        running = follow(&trial, &line);
    if (running)
        finish(&trial);
    else
        examine(&trial, &probed);

    ports_free(ports);
    control_free(trial.control);
    handover_free(trial.handover);
    world_free(trial.world);
}
