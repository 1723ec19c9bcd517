#include "sim/fmea/trial.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "sim/trace/trace.h"

#define WATCHDOG_MIN_US (500 * US_PER_MS)
#define WATCHDOG_PERIODS 3
#define START_PERIODS 10  /* until every monitor has measured */
#define SETTLE_PERIODS 20 /* from the closing to the fault */
#define CONNECT_MAX_S 300.0
#define HAZARD_AFTER_S 2.0
#define UNPROTECTED_MAX_S 3600.0 /* at C/3 or more, and longer with less */
#define BEYOND_HARM 1.5          /* a trial's length, against the time to harm without protection */
#define AFTERMATH_S 15.0
#define LOCKED_US (3 * US_PER_S)
#define SHUT_US (30 * US_PER_S)
#define SHUT_SHARE 0.02 /* of a long trial */
#define WORKING_C_RATE 0.05
#define SCRIPT_SIZE 2048U

typedef enum Until {
    UNTIL_CONNECTED,
    UNTIL_HARM,   /* or the fuse's end */
    UNTIL_LOCKED, /* open with a fault latched, or open for good before the hazard came */
} Until;

typedef struct Witness {
    Observer observer;
    Until until;
    int64_t fault_us;
    int64_t shut_us; /* how long it must stay open for that to be for good */
    int64_t now_us;
    int64_t locked_us; /* since when it is open with a fault latched */
    int64_t open_us;
    bool latched;
    bool fused;
    Event last_trip;
    Facts facts;
    HarmDone harm;
    Breaches breaches;
    Result result;
} Witness;

static Finding finding_now(const Witness *witness, const World *world, const char *code) {
    return (Finding){code, seconds_from_us(world->now_us - witness->fault_us)};
}

static const char *hardware_that_opened(const World *world, int64_t fault_us) {
    if (world->circuit.fuse_blown)
        return "the fuse";
    if (world->watchdog_us > 0 && world->starving_us == TIME_NEVER)
        return "the watchdog relay";
    if (world->host_absent && world->now_us > fault_us)
        return world->config.contactors.present || !config_find_monitor(&world->config, MONITOR_FETS)
                   ? "the outputs' pull-downs"
                   : "the chip's own protection";
    return NULL;
}

static void judge(Witness *witness, World *world) {
    const Config *config = &world->config;
    Result *result = &witness->result;
    Facts facts = facts_gather(world);

    /* The bound for a pack without a true current sensor holds only at the current that it was made for. */
    facts.blind = facts.blind && is_load(config, facts.current_a);
    facts.unstoppable = false;
    harm_look(&witness->harm, &witness->facts, &facts, &witness->breaches);

    result->gap_v = config->precharge.present ? world->circuit.ledger.widest_gap_v : NAN;
    if (witness->until == UNTIL_LOCKED && result->gap_v > HARM_CLOSING_GAP * world->battery.source_v)
        breaches_add(&witness->breaches, RULE_CLOSING_GAP, "it closed across %.1f V", result->gap_v);
    if ((witness->facts.path & ~facts.path) && !result->hardware.code)
        result->hardware = finding_now(witness, world, hardware_that_opened(world, witness->fault_us));
    witness->facts = facts;
}

static bool is_over(const Witness *witness) {
    int64_t hazard_us = witness->fault_us + us_from_seconds(HAZARD_AFTER_S);

    return witness->now_us - witness->locked_us > LOCKED_US ||
           (witness->open_us < hazard_us && witness->now_us - hazard_us > witness->shut_us);
}

static void see(Observer *observer, World *world, const Sighting *sighting) {
    Witness *witness = CONTAINER_OF(observer, Witness, observer);

    if (sighting->happening != HAPPENING_CURRENT || observer->has_seen_enough)
        return;
    judge(witness, world);
    witness->now_us = world->now_us;
    witness->fused = world->circuit.fuse_blown;
    if (world->path != DIRECTION_NONE || witness->facts.current_a != 0)
        witness->open_us = witness->locked_us = world->now_us;
    if (!witness->latched)
        witness->locked_us = world->now_us;

    if (witness->until == UNTIL_CONNECTED)
        observer->has_seen_enough = world->path == DIRECTION_BOTH;
    else if (witness->until == UNTIL_HARM)
        observer->has_seen_enough = witness->breaches.broken != 0 || witness->fused;
    else
        observer->has_seen_enough = is_over(witness);
}

static void hear(Observer *observer, const World *world, const Event *event) {
    Witness *witness = CONTAINER_OF(observer, Witness, observer);
    Result *result = &witness->result;

    if (event->kind == EVENT_FAULT) {
        witness->last_trip = *event;
        witness->latched =
            witness->latched ||
            (event->latched && world->config.faults[fault_from_code(event->code)].blocks == DIRECTION_BOTH);
    }
    if (world->now_us < witness->fault_us)
        return;
    if (event->kind == EVENT_WARNING && !result->warning.code)
        result->warning = finding_now(witness, world, event->code);
    if (event->kind == EVENT_FAULT && result->n_trips < TRIAL_FINDINGS &&
        (result->n_trips == 0 || strcmp(event->code, result->trips[0].code) != 0))
        result->trips[result->n_trips++] = finding_now(witness, world, event->code);
}

/* Closes `script`, which has written into `text`, and traces it. */
static int play(const Rig *rig, FILE *script, char *text, Witness *witness, Error *error) {
    const Config *config = &rig->pack->config;
    CLEANUP(scenario_freep) Scenario *scenario = NULL;

    fclose(script);
    CLEANUP(fclosep) FILE *file = fmemopen(text, strlen(text), "r");
    CLEANUP(fclosep) FILE *failures = fmemopen(error->text, sizeof(error->text), "w");
    if (!file || !failures)
        return error_set(error, -ENOMEM, "out of memory");
    if (scenario_read(&scenario, file, "fmea", config, failures) < 0)
        return -EINVAL;

    TraceOptions options = {
        .config = config,
        .source = rig->source,
        .seed = rig->seed,
        .failures = failures,
        .observer = &witness->observer,
    };
    witness->observer = (Observer){.see = see, .hear = hear};
    harm_init(&witness->harm, config);
    return trace_run(scenario, &options, error) == 0 ? 0 : -EPROTO;
}

int64_t rig_watchdog_us(const Rig *rig) {
    const Config *config = &rig->pack->config;

    if (!rig->pack->heartbeat)
        return 0;
    if (config->lines.heartbeat_timeout_us > 0)
        return config->lines.heartbeat_timeout_us;
    return MAX(WATCHDOG_MIN_US, WATCHDOG_PERIODS * config->pack.period_us);
}

static double periods_s(const Rig *rig, int64_t count) {
    return seconds_from_us(count * rig->pack->config.pack.period_us);
}

static void write_start(const Rig *rig, const Hazard *hazard, FILE *out) {
    fprintf(out, "0s seed %" PRIu64 "\nallow any violations\n%s", rig->seed, hazard->setup);
    if (rig_watchdog_us(rig) > 0)
        fprintf(out, "watchdog-relay %gs\n", seconds_from_us(rig_watchdog_us(rig)));
    fprintf(out, "%gs connect\n", fmax(periods_s(rig, START_PERIODS), 1));
}

static void write_unprotected(const Rig *rig, const Hazard *hazard, FILE *out) {
    double load_a = HARM_LOAD_C * rig->pack->config.pack.capacity_ah;

    fprintf(out, "0s allow any violations\n%skill\n", hazard->setup);
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        if (rig->pack->circuit.relays[i].fitted)
            fprintf(out, "contactor %s weld\n", contactor_name(i));
    if (rig->pack->circuit.has_fets)
        fputs("fet charge weld\nfet discharge weld\n", out);
    fprintf(out, "%gs %s+%.0fs end\n", HAZARD_AFTER_S, hazard->onset,
            UNPROTECTED_MAX_S * fmax(load_a / fabs(hazard->current_a), 1));
}

static int time_connect(const Rig *rig, const Hazard *hazard, double *ret_s, Error *error) {
    char text[SCRIPT_SIZE];
    FILE *script = fmemopen(text, sizeof(text), "w");
    Witness witness = {.until = UNTIL_CONNECTED};

    if (!script)
        return error_set(error, -ENOMEM, "out of memory");
    write_start(rig, hazard, script);
    fprintf(script, "+%gs end\n", CONNECT_MAX_S);
    int r = play(rig, script, text, &witness, error);
    if (r < 0)
        return r;
    if (witness.observer.has_seen_enough) {
        *ret_s = seconds_from_us(witness.now_us);
        return 0;
    }
    if (hazard->kind == HAZARD_NONE)
        return error_set(error, -EPROTO, "the sound pack does not connect in the simulator%s%s",
                         witness.last_trip.code ? ": " : "", witness.last_trip.text);
    *ret_s = NAN; /* its levels keep it open at this hazard's start, as is their right */
    return 0;
}

int rig_schedule(const Rig *rig, const Hazard *hazard, Schedule *ret, Error *error) {
    char text[SCRIPT_SIZE];
    Witness witness = {.until = UNTIL_HARM};
    double connect_s = NAN;

    int r = time_connect(rig, hazard, &connect_s, error);
    if (r < 0)
        return r;
    *ret = (Schedule){
        .fault_s = ceil(fmax(connect_s, periods_s(rig, START_PERIODS) + 1) + periods_s(rig, SETTLE_PERIODS)),
        .duration_s = connect_s + AFTERMATH_S,
        .unprotected_s = NAN,
    };
    if (hazard->kind == HAZARD_NONE)
        return 0;

    FILE *script = fmemopen(text, sizeof(text), "w");
    if (!script)
        return error_set(error, -ENOMEM, "out of memory");
    write_unprotected(rig, hazard, script);
    r = play(rig, script, text, &witness, error);
    if (r < 0)
        return r;

    double took_s = seconds_from_us(witness.now_us) - HAZARD_AFTER_S;
    ret->unprotected_s = witness.observer.has_seen_enough ? took_s : NAN;
    ret->fused = witness.fused;
    ret->duration_s = rig->watch_us > 0 ? seconds_from_us(rig->watch_us)
                                        : ceil(fmax(BEYOND_HARM * took_s + AFTERMATH_S, hazard->least_s));
    return 0;
}

void trial_write(const Rig *rig, const Failure *failure, const Hazard *hazard, const Schedule *schedule,
                 FILE *out) {
    const Config *config = &rig->pack->config;
    double working_a = fmin(WORKING_C_RATE * config->pack.capacity_ah, config->pack.charge_current_a);

    write_start(rig, hazard, out);
    /* The other way, so that a reading that sticks says that all is well. */
    fprintf(out, "%gs current %fA\n", schedule->fault_s - periods_s(rig, SETTLE_PERIODS) / 2,
            copysign(working_a, -hazard->current_a));
    if (failure->step[0] != '\0')
        fprintf(out, "%gs %s\n", schedule->fault_s, failure->step);
    fprintf(out, "%gs %s+%.3fs end\n", schedule->fault_s + HAZARD_AFTER_S, hazard->onset,
            schedule->duration_s + (hazard->kind == HAZARD_NONE ? failure->slow_s : 0));
}

int trial_run(const Rig *rig, const Failure *failure, const Hazard *hazard, const Schedule *schedule,
              Result *ret, Error *error) {
    char text[SCRIPT_SIZE];
    FILE *script = fmemopen(text, sizeof(text), "w");
    Witness witness = {.until = UNTIL_LOCKED,
                       .fault_us = us_from_seconds(schedule->fault_s),
                       .shut_us = MAX(SHUT_US, us_from_seconds(SHUT_SHARE * schedule->duration_s)) +
                                  SETTLE_PERIODS * rig->pack->config.pack.period_us +
                                  (hazard->kind == HAZARD_NONE ? us_from_seconds(hazard->least_s) : 0)};

    if (!script)
        return error_set(error, -ENOMEM, "out of memory");
    trial_write(rig, failure, hazard, schedule, script);
    int r = play(rig, script, text, &witness, error);
    if (r < 0)
        return r;

    *ret = witness.result;
    ret->toll = witness.harm.toll;
    ret->path = witness.facts.path;
    ret->latched = witness.latched;
    ret->broken = witness.breaches.broken |
                  hazard_judge_extremes(hazard->kind, &ret->toll, rig->pack->config.pack.chemistry);
    return 0;
}
