/* The test works the coils badly, and the referee has to notice. */

#include <string.h>

#include "bench.h"
#include "sim/campaign/referee.h"

typedef struct Bench {
    Watcher watcher;
    World *world;
    Referee referee;
    Error breach;
} Bench;

static void see(Watcher *watcher, const Sighting *sighting) {
    Bench *bench = CONTAINER_OF(watcher, Bench, watcher);

    if (sighting->happening == HAPPENING_CURRENT)
        referee_look(&bench->referee, &bench->breach);
}

static void bench_init(Bench *bench, bool healthy) {
    *bench = (Bench){.watcher = {see}, .world = bench_world("traction-96s", 1, NULL)};
    referee_init(&bench->referee, bench->world, healthy);
    bench->world->watcher = &bench->watcher;
}

static void bench_finish(Bench *bench) {
    world_free(bench->world);
}

#define BENCH(healthy)                 \
    CLEANUP(bench_finish) Bench bench; \
    bench_init(&bench, healthy)

static void command(Bench *bench, const char *text) {
    ParsedStep step;

    assert_int_equal(step_parse(&step, &bench->world->config, text, NULL), 0);
    referee_hear(&bench->referee, &step);
}

static void open_all(Bench *bench) {
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        bench_coil(bench->world, i, false);
    bench_wait(bench->world, 0.5);
}

static void assert_breach(const Bench *bench, const char *text) {
    if (text ? !strstr(bench->breach.text, text) : bench->breach.text[0] != '\0')
        fail_msg("the referee says '%s', not '%s'", bench->breach.text, text ? text : "");
}

TEST(each_deadline_is_kept_to_the_millisecond) {
    static const struct {
        const char *action;
        const char *code;
        double deadline_s;
    } cases[] = {
        {"cell 7 voltage 4.35V", "cell-overvoltage", 2},
        {"current -700A", "overcurrent", 0.2},
        {"sensor 2 temperature 70C", "overtemperature", 2},
        {"link ttyS1 cut", "monitor-lost", 1},
        {"wire 5 open", "open-wire", 2},
        {"interlock open", "interlock-open", 0.05},
        {"insulation negative 10kOhm", "insulation-low", 30},
    };

    for (size_t i = 0; i < 2 * ELEMENTSOF(cases); i++) {
        BENCH(false);
        bool late = i % 2;
        bench_connect(bench.world);
        bench_do(bench.world, "current 50A");
        bench_do(bench.world, cases[i / 2].action);
        bench_wait(bench.world, cases[i / 2].deadline_s - 0.010 + (late ? 0.001 : -0.001));
        open_all(&bench);
        assert_breach(&bench, late ? cases[i / 2].code : NULL);
    }
}

TEST(the_safe_direction_does_no_harm) {
    BENCH(false);

    bench_connect(bench.world);
    bench_do(bench.world, "current -50A");
    bench_do(bench.world, "cell 7 voltage 4.35V");
    bench_wait(bench.world, 10);
    assert_breach(&bench, NULL);
}

TEST(closing_without_precharge_is_a_breach) {
    BENCH(false);

    bench_coil(bench.world, CONTACTOR_NEGATIVE, true);
    bench_coil(bench.world, CONTACTOR_PRECHARGE, true);
    bench_wait(bench.world, 0.7);
    bench_coil(bench.world, CONTACTOR_POSITIVE, true);
    bench_wait(bench.world, 0.1);
    assert_breach(&bench, "without precharge");
}

TEST(a_latch_holds_until_it_is_cleared) {
    for (int cleared = 0; cleared <= 1; cleared++) {
        BENCH(false);
        bench_do(bench.world, "cell 7 voltage 1.5V");
        bench_wait(bench.world, 10);
        bench_do(bench.world, "cell 7 restore");
        command(&bench, cleared ? "clear" : "restart");
        bench_connect(bench.world);
        assert_breach(&bench, cleared ? NULL : "latched deep-discharge");
    }
}

TEST(a_healthy_pack_opens_only_when_asked) {
    for (int asked = 0; asked <= 1; asked++) {
        BENCH(true);
        bench_connect(bench.world);
        if (asked)
            command(&bench, "disconnect");
        open_all(&bench);
        assert_breach(&bench, asked ? NULL : "needless trip");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_deadline_is_kept_to_the_millisecond),
        cmocka_unit_test(the_safe_direction_does_no_harm),
        cmocka_unit_test(closing_without_precharge_is_a_breach),
        cmocka_unit_test(a_latch_holds_until_it_is_cleared),
        cmocka_unit_test(a_healthy_pack_opens_only_when_asked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
