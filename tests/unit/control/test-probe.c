/* The whole probe against the simulator's defects, with the daemon as the judge: whatever keeps it from
 * connecting must fail the probe, in words that name the part, or be listed as not tested. The chips' defects
 * come from their models' own tables, so a new one is tried without a change here. */

#include "base/text.h"
#include "chip-rig.h"
#include "control/probe/probe.h"
#include "sim/chips/table.h"
#include "sim/trace/host.h"

#define CONNECT_US (15 * SECONDS)
#define ACTION_SIZE 160U

typedef struct Walk {
    const char *example;
    unsigned n_defects;
    unsigned n_refused;
    unsigned n_missed;
} Walk;

typedef struct Pack {
    char path[PATH_SIZE];
    ConfigSource source;
    Config *config;
    World *world;
} Pack;

static void pack_done(Pack *pack) {
    world_freep(&pack->world);
    free(pack->config);
}

/* Returns false if this pack has no such part. */
static bool pack_build(Pack *pack, const char *example, const char *defect, uint64_t seed) {
    CLEANUP(freep) char *errors = NULL;
    Error error;

    snprintf(pack->path, sizeof(pack->path), SOURCE_ROOT "/conf/examples/%s.ini", example);
    pack->source = simulated_source(pack->path, NULL);
    pack->config = rig_load(example, NULL, &errors);
    assert_int_equal(world_new(&pack->world, pack->config, seed, &error), 0);
    simulated_act(pack->world, "soc 60%%");
    return !defect || world_do(pack->world, defect, &error) >= 0;
}

static bool daemon_connects(Pack *pack) {
    CLEANUP(host_freep) Host *host = NULL;
    Error error;

    if (host_new(&host, pack->world, &pack->source, NULL, &error) < 0)
        return false;
    for (int64_t until_us = SECONDS; until_us <= CONNECT_US; until_us += SECONDS) {
        host_command(host, &(Match){.id = COMMAND_CONNECT});
        while (world_now_us(pack->world) < until_us)
            host_run(host, until_us);
    }
    return handover_snapshot(host->handover)->state == PACK_CONNECTED &&
           world_path(pack->world) != DIRECTION_NONE;
}

/* A host that oversleeps in some of its waits, and watches the switches. */
typedef struct LateHost {
    PortRelay relay;
    World *world;
    int64_t late_us;
    int64_t next_us; /* from when the next wait is late */
    int64_t every_us;
    bool has_moved_a_switch;
} LateHost;

static void oversleep(Ports *ports, int64_t deadline_us) {
    LateHost *host = CONTAINER_OF(ports, LateHost, relay.ports);

    ports_wait(host->relay.inner, deadline_us);
    if (host->late_us > 0 && world_now_us(host->world) >= host->next_us) {
        world_advance(host->world, world_now_us(host->world) + host->late_us);
        host->next_us = host->every_us > 0 ? world_now_us(host->world) + host->every_us : TIME_NEVER;
    }
    host->has_moved_a_switch |= world_path(host->world) != DIRECTION_NONE;
}

static bool probe_passes(Pack *pack, LateHost *host, char **ret_text) {
    CLEANUP(ports_freep) Ports *ports = NULL;
    size_t size;
    CLEANUP(fclosep) FILE *out = open_memstream(ret_text, &size);

    assert_int_equal(world_open_ports(pack->world, &ports), 0);
    port_relay_init(&host->relay, ports);
    host->relay.ports.wait = oversleep;
    host->world = pack->world;
    return probe_run(pack->config, &host->relay.ports, "a test", out) == 0;
}

/* The report's line for the first part that failed, or NULL. It cuts `text` off there. */
static const char *find_failure(char *text) {
    char *failure = strstr(text, ": failed at ");
    if (!failure)
        return NULL;

    *strchr(failure, '\n') = '\0';
    return strrchr(text, '\n') + 1;
}

/* Only a closed switch shows these, so a probe that passes must list the part as not tested. */
static bool is_owned_up_to(const char *defect, const char *text) {
    static const char *const unseen[][2] = {
        {"chip ltc2949 pin v1 open", "the load side's divider"},
        {"chip ltc2949 gain load", "the load side's divider"},
        {"contactor positive stuck", "each contactor closes"},
        {"contactor negative stuck", "each contactor closes"},
        {"precharge open", "the precharge resistor"},
        {"fuse blow", "the main fuse"},
    };
    const char *untested = strstr(text, "Not tested");

    for (size_t i = 0; untested && i < ELEMENTSOF(unseen); i++)
        if (strstr(defect, unseen[i][0]))
            return strstr(untested, unseen[i][1]);
    return false;
}

static void try_defect(Walk *walk, const char *defect, const char *part) {
    CLEANUP(pack_done) Pack judged = {0};
    CLEANUP(pack_done) Pack probed = {0};
    CLEANUP(freep) char *text = NULL;
    bool is_sound = strstr(defect, " assume ");

    if (!pack_build(&judged, walk->example, defect, 1))
        return;
    walk->n_defects++;
    if (!is_sound && daemon_connects(&judged))
        return;
    walk->n_refused += !is_sound;

    pack_build(&probed, walk->example, defect, 1);
    bool passes = probe_passes(&probed, &(LateHost){0}, &text);
    const char *failure = find_failure(text);
    if (passes ? is_sound || is_owned_up_to(defect, text) : !is_sound && failure && strstr(failure, part))
        return;
    print_error("%s with \"%s\": %s\n", walk->example, defect, failure ?: "the probe passes");
    walk->n_missed++;
}

/* A value that is far off. NULL for a token that stands for itself. */
static const char *sample_of(const char *token) {
    static const char *const samples[][2] = {
        {"N", "2"},        {"VOLTS", "300mV"}, {"AMPS", "50A"},       {"CELSIUS", "150C"},
        {"OHMS", "1kOhm"}, {"NUMBER", "1.2"},  {"DURATION", "100ms"}, {"SIGNED-PERCENT", "20%"},
    };

    for (size_t i = 0; i < ELEMENTSOF(samples); i++)
        if (strcmp(token, samples[i][0]) == 0)
            return samples[i][1];
    return NULL;
}

/* Takes the choice of each token from the digits of `variant`. Returns false once they are used up. */
static bool spell_variant(char *action, const char *pattern, unsigned variant) {
    CLEANUP(freep) char *tokens = strdup(pattern);

    for (char *rest = tokens, *token; (token = strsep(&rest, " "));) {
        unsigned n_choices = 1;

        for (const char *bar = token; (bar = strchr(bar, '|')); bar++)
            n_choices++;
        const char *word = strsep(&token, "|");
        for (unsigned skipped = 0; skipped < variant % n_choices; skipped++)
            word = strsep(&token, "|");
        variant /= n_choices;
        if (word[0] != '[')
            text_append(action, ACTION_SIZE, " %s", sample_of(word) ?: word);
    }
    return variant == 0;
}

static void try_defects_of_chip(Walk *walk, const char *chip) {
    for (const Form *form = model_type_find(chip)->actions; form->pattern; form++)
        for (unsigned variant = 0;; variant++) {
            char action[ACTION_SIZE];

            snprintf(action, sizeof(action), "chip %s", chip);
            if (!spell_variant(action, form->pattern, variant))
                break;
            try_defect(walk, action, strstr(action, "node 2") ? "node 2" : chip);
        }
}

static void walk_through_defects(const char *example) {
    static const char *const wiring[][2] = {
        {"wire 0 open", "cell 1"},
        {"wire 5 open", "cell 5"},
        {"wire 8 open", "cell 8"},
        {"wire 12 open", "cell 12"},
        {"cell 3 voltage 0V", "cell 3"},
        {"sensor 2 open", "is open"},
        {"sensor 2 short", "is shorted"},
        {"sensor all open", "is open"},
        {"link ttyS1 cut", "tle9012"},
        {"link ttyS1 missing", "ttyS1"},
        {"link ttyS1 noise 1e-2", "tle9012"},
        {"link ttyS1 noise 1e-3", "tle9012"},
        {"link ttyS1 usb", "tle9012"},
        {"link ttyS1 clock 24MHz", "tle9012"},
        {"link ttyS1 clock 1.8432MHz", "tle9012"},
        {"link ttyS1 overrun 0.5", "tle9012"},
        {"link spidev0.0 cut", "ml5236"},
        {"link spidev0.0 missing", "spidev0.0"},
        {"link spidev0.0 noise 1e-2", "ml5236"},
        {"link spidev0.1 cut", "ltc2949"},
        {"link spidev0.1 missing", "spidev0.1"},
        {"link spidev0.1 noise 1e-2", "ltc2949"},
        {"gpio missing", "gpio"},
        {"interlock open", "interlock"},
        {"emergency-stop pressed", "emergency-stop"},
        {"insulation positive 20kOhm", "insulation"},
        {"insulation switch positive stuck", "insulation"},
        {"insulation switch negative dead", "insulation"},
        {"contactor positive weld", "positive"},
        {"contactor positive stuck", "positive"},
        {"contactor negative stuck", "negative"},
        {"precharge open", "precharge"},
        {"fuse blow", "fuse"},
        {"contactor positive feedback closed", "positive"},
        {"contactor precharge feedback closed", "precharge"},
        {"skew tle9012 cell all 170mV", "tle9012"},
        {"skew tle9012 cell 3 300mV", "cell 3"},
        {"skew ml5236 cell 3 300mV", "cell 3"},
        {"skew ltc2949 stack 10V", "ltc2949"},
        {"skew ltc2949 current 20A", "ltc2949"},
        {"skew ml5236 current 20A", "ml5236"},
        {"current-sensor ltc2949 unplugged", "ltc2949"},
        {"current-sensor ml5236 unplugged", "ml5236"},
    };
    CLEANUP(pack_done) Pack pack = {0};
    Walk walk = {.example = example};

    pack_build(&pack, example, NULL, 1);
    assert_true(daemon_connects(&pack));
    for (unsigned i = 0; i < pack.config->n_monitors; i++)
        try_defects_of_chip(&walk, pack.config->monitors[i].section->name);
    for (size_t i = 0; i < ELEMENTSOF(wiring); i++)
        try_defect(&walk, wiring[i][0], wiring[i][1]);

    printf("# %s: %u of %u actions keep the daemon from connecting\n", example, walk.n_refused,
           walk.n_defects);
    assert_int_equal(walk.n_missed, 0);
    assert_true(walk.n_refused >= 10);
}

TEST(what_stops_a_house_battery_fails_the_probe) {
    walk_through_defects("house-16s");
}

TEST(what_stops_a_traction_pack_fails_the_probe) {
    walk_through_defects("traction-96s");
}

TEST(what_stops_a_fet_pack_fails_the_probe) {
    walk_through_defects("ebike-13s");
}

TEST(a_sound_board_passes_wherever_the_host_stalls_and_no_switch_moves) {
    static const char *const examples[] = {"house-16s",    "traction-96s", "ebike-13s",     "demo-14s",
                                           "storage-416s", "scooter-20s",  "evaluation-12s"};
    unsigned n_repeated = 0;

    for (unsigned seed = 0; seed < 8 * ELEMENTSOF(examples); seed++) {
        CLEANUP(pack_done) Pack pack = {0};
        CLEANUP(freep) char *text = NULL;
        LateHost host = {.late_us = seed % 2 ? 2500 * MS : 60 * MS, .next_us = seed * seed * 3 * MS};

        pack_build(&pack, examples[seed % ELEMENTSOF(examples)], NULL, seed);
        if (!probe_passes(&pack, &host, &text))
            fail_msg("seed %u: %s", seed, find_failure(text));
        assert_false(host.has_moved_a_switch);
        n_repeated += strstr(text, "the host was") != NULL;
    }
    assert_true(n_repeated >= 5);
}

TEST(a_host_that_is_always_late_gets_the_blame) {
    CLEANUP(pack_done) Pack pack = {0};
    CLEANUP(freep) char *text = NULL;

    pack_build(&pack, "house-16s", NULL, 1);
    assert_false(probe_passes(&pack, &(LateHost){.late_us = 800 * MS, .every_us = 300 * MS}, &text));
    assert_contains(text, "The host was late in every try");
}

TEST(a_late_host_excuses_no_defect) {
    CLEANUP(pack_done) Pack pack = {0};
    CLEANUP(freep) char *text = NULL;

    pack_build(&pack, "house-16s", "chip tle9012 node 2 defect adc", 1);
    assert_false(probe_passes(&pack, &(LateHost){.late_us = 70 * MS, .every_us = 700 * MS}, &text));
    assert_contains(find_failure(text), "chip-self-test: tle9012 node 2");
}

TEST(lost_bytes_are_laid_at_the_hosts_door) {
    CLEANUP(pack_done) Pack pack = {0};
    CLEANUP(freep) char *text = NULL;

    pack_build(&pack, "house-16s", "link ttyS1 overrun 0.5", 1);
    assert_false(probe_passes(&pack, &(LateHost){0}, &text));
    assert_contains(text, "The host's UART lost bytes by overrun");
}

TEST(the_report_has_every_doubt_and_what_the_board_showed) {
    CLEANUP(pack_done) Pack pack = {0};
    CLEANUP(freep) char *text = NULL;

    pack_build(&pack, "demo-14s", "chip tle9012 assume sleep-unanswered", 1);
    assert_true(probe_passes(&pack, &(LateHost){0}, &text));

    const char *report = strstr(text, "For a bug report");
    assert_non_null(report);
    for (unsigned i = 0; i < pack.config->n_monitors; i++)
        for (const ChipDoubt *doubt = chip_find(pack.config->monitors[i].section->name)->doubts;
             doubt && doubt->name; doubt++)
            assert_contains(report, doubt->name);
    assert_contains(report, "order to sleep\n      assumed: either\n      shown:   none comes\n");
    assert_contains(report, "\ndaemon: passed\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_stops_a_house_battery_fails_the_probe),
        cmocka_unit_test(what_stops_a_traction_pack_fails_the_probe),
        cmocka_unit_test(what_stops_a_fet_pack_fails_the_probe),
        cmocka_unit_test(a_sound_board_passes_wherever_the_host_stalls_and_no_switch_moves),
        cmocka_unit_test(a_host_that_is_always_late_gets_the_blame),
        cmocka_unit_test(a_late_host_excuses_no_defect),
        cmocka_unit_test(lost_bytes_are_laid_at_the_hosts_door),
        cmocka_unit_test(the_report_has_every_doubt_and_what_the_board_showed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
