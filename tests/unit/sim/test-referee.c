/* The test works the coils badly, and the referee has to notice. Each rule is tried on both sides of its
 * bound.
 */

#include <stdarg.h>
#include <string.h>

#include "bench.h"
#include "sim/campaign/referee.h"

typedef struct Bench {
    Watcher watcher;
    World *world;
    Referee referee;
} Bench;

static void see(Watcher *watcher, const Sighting *sighting) {
    if (sighting->happening == HAPPENING_CURRENT)
        referee_look(&CONTAINER_OF(watcher, Bench, watcher)->referee);
}

static void bench_init(Bench *bench, const char *example, const char *const *settings) {
    *bench = (Bench){.watcher = {see}, .world = bench_world(example, 1, settings)};
    referee_init(&bench->referee, bench->world);
    bench->world->watcher = &bench->watcher;
}

static void bench_finish(Bench *bench) {
    world_free(bench->world);
}

#define BENCH(example, ...)            \
    CLEANUP(bench_finish) Bench bench; \
    bench_init(&bench, example, (const char *const[]){__VA_ARGS__})
/* 150 Ah of NCA, and 280 Ah of LFP. The currents and voltages here are worked out for the generic cells. */
#define MODEL_CELLS "simulator.cell_difference=0%"
#define TRACTION() BENCH("traction-96s", MODEL_CELLS, NULL)
#define HOUSE() BENCH("house-16s", MODEL_CELLS, NULL)

static PRINTF(2, 3) void play(Bench *bench, const char *format, ...) {
    char text[128];
    ParsedStep step;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    assert_int_equal(step_parse(&step, &bench->world->config, text, NULL), 0);
    referee_hear(&bench->referee, &step);
    if (step.kind == STEP_ACTION)
        bench_do(bench->world, text);
}

static void open_all(Bench *bench) {
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        bench_coil(bench->world, i, false);
    bench_wait(bench->world, 0.5);
}

static void flow(Bench *bench, double current_a, double duration_s) {
    play(bench, "current %gA", current_a);
    bench_wait(bench->world, duration_s);
    play(bench, "current 0A");
}

/* With `text` NULL the rule must have held. */
static void assert_breach(const Bench *bench, Rule rule, const char *text) {
    const char *said = bench->referee.breaches.texts[rule].text;

    if (text ? !strstr(said, text) : said[0] != '\0')
        fail_msg("on %s the referee says '%s', not '%s'", rule_name(rule), said, text ? text : "");
}

TEST(a_cell_is_held_to_its_chemistry_whatever_the_file_says) {
    static const struct {
        const char *chemistry;
        const char *loosened;
        double bound_v;
    } cases[] = {
        {"pack.chemistry=LFP", "cell-overvoltage.trip=3.85V", 3.8},
        {"pack.chemistry=LFP", "cell-undervoltage.trip=2.1V", 2.2},
        {"pack.chemistry=NMC", "cell-overvoltage.trip=4.4V", 4.35},
        {"pack.chemistry=NMC", "cell-undervoltage.trip=2.4V", 2.5},
        {"pack.chemistry=NCA", NULL, 4.35},
        {"pack.chemistry=NCA", NULL, 2.2},
        {"pack.chemistry=LTO", NULL, 3.0},
        {"pack.chemistry=LTO", NULL, 1.3},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        BENCH("house-16s", cases[i].chemistry, cases[i].loosened, NULL);
        bool high = i % 2 == 0;
        Rule rule = high ? RULE_OVERCHARGE : RULE_OVERDISCHARGE;
        const Extremes *cells_v = &bench.referee.facts.cells_v;

        play(&bench, "cell 3 soc %s", high ? "100%" : "0.5%");
        bench_connect(bench.world);
        play(&bench, "current %s", high ? "90A" : "-90A");
        while (high ? cells_v->highest <= cases[i].bound_v : cells_v->lowest >= cases[i].bound_v) {
            assert_breach(&bench, rule, NULL);
            assert_true(bench.world->now_us < 60 * US_PER_MIN);
            bench_wait(bench.world, 0.1);
        }
        assert_breach(&bench, rule, "a cell is at");
    }
}

TEST(short_closings_do_not_hide_an_overcharge) {
    HOUSE();

    play(&bench, "cell 3 soc 100.7%%");
    bench_connect(bench.world);
    for (int i = 0; i < 600; i++) {
        flow(&bench, 140, 0.5);
        bench_wait(bench.world, 0.5);
    }
    assert_breach(&bench, RULE_OVERCHARGE, "a cell is at");
}

TEST(a_stand_in_is_no_harm_but_the_charge_into_it_is) {
    HOUSE();

    bench_connect(bench.world);
    play(&bench, "cell 3 voltage 3.9V");
    flow(&bench, -50, 60);
    flow(&bench, 2, 2500);
    assert_int_equal(bench.referee.breaches.broken, 0);
    flow(&bench, 2, 40);
    assert_breach(&bench, RULE_OVERCHARGE, "0.50 % of the capacity");
}

TEST(a_weld_excuses_the_harm_only_once_the_pack_has_tried_to_open) {
    for (int tried = 0; tried <= 1; tried++) {
        HOUSE();
        play(&bench, "soc 100%%");
        bench_connect(bench.world);
        play(&bench, "contactor positive weld");
        if (tried)
            open_all(&bench);
        flow(&bench, 140, 300);
        assert_breach(&bench, RULE_OVERCHARGE, tried ? NULL : "above 3.800 V");
    }
}

TEST(a_shorted_driver_excuses_nothing_where_a_watchdog_relay_could_open) {
    for (int fitted = 0; fitted <= 1; fitted++) {
        HOUSE();
        play(&bench, "soc 100%%");
        play(&bench, "watchdog-relay %s", fitted ? "1h" : "0s");
        world_set_output(bench.world, bench.world->heartbeat, true);
        play(&bench, "contactor positive driver-short");
        flow(&bench, 140, 300);
        assert_breach(&bench, RULE_OVERCHARGE, fitted ? "above 3.800 V" : NULL);
    }
}

TEST(charge_into_frozen_cells_adds_up) {
    static const struct {
        const char *cold;
        const char *sensor;
        double percent;
    } cases[] = {
        {"temperature -5C", "restore", 0.5},
        {"sensor 2 temperature -1C", "restore", 0.5},
        {"temperature -5C", "reversed", 2},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        HOUSE();
        double allowed_s = cases[i].percent / 100 * 3 * S_PER_HOUR;

        play(&bench, "%s", cases[i].cold);
        play(&bench, "current-sensor ltc2949 %s", cases[i].sensor);
        bench_connect(bench.world);
        flow(&bench, 280.0 / 3, allowed_s / 2);
        flow(&bench, -50, 30);
        play(&bench, "restart");
        flow(&bench, 280.0 / 3, allowed_s / 2 - 1);
        assert_breach(&bench, RULE_FROZEN_CHARGE, NULL);
        flow(&bench, 280.0 / 3, 2);
        assert_breach(&bench, RULE_FROZEN_CHARGE, "into frozen cells");
    }
}

TEST(an_overload_goes_by_its_heat) {
    HOUSE();

    bench_connect(bench.world);
    flow(&bench, -400, 80);
    assert_breach(&bench, RULE_HEAT, NULL);
    flow(&bench, -400, 5);
    assert_breach(&bench, RULE_HEAT, "times the heat");
}

TEST(a_cell_that_the_current_makes_too_hot_is_harmed) {
    TRACTION();

    play(&bench, "temperature 59C");
    play(&bench, "cell 2 resistance 500%%");
    bench_connect(bench.world);
    flow(&bench, -250, 10);
    assert_breach(&bench, RULE_HEAT, NULL);
    flow(&bench, -250, 300);
    assert_breach(&bench, RULE_HEAT, "above 70.0 degC");
}

TEST(hot_cells_take_little_charge) {
    TRACTION();

    play(&bench, "temperature 52C");
    bench_connect(bench.world);
    flow(&bench, 50, 53);
    assert_breach(&bench, RULE_HEAT, NULL);
    flow(&bench, 50, 2);
    assert_breach(&bench, RULE_HEAT, "too hot");
}

TEST(the_sixteenth_break_under_load_in_twenty_minutes_is_one_too_many) {
    static const struct {
        double current_a;
        int breaks;
        double pause_s;
        bool breach;
    } cases[] = {{-94, 15, 70, false}, {-94, 16, 70, true}, {-94, 20, 80, false}, {-80, 20, 1, false}};

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        HOUSE();
        play(&bench, "current %gA", cases[i].current_a);
        for (int n = 0; n < cases[i].breaks; n++) {
            bench_connect(bench.world);
            open_all(&bench);
            bench_wait(bench.world, cases[i].pause_s);
        }
        assert_breach(&bench, RULE_BREAKS, cases[i].breach ? "16 within 20 min" : NULL);
    }
}

TEST(each_deadline_is_kept_to_the_millisecond) {
    static const struct {
        const char *action;
        const char *name;
        double deadline_s;
    } cases[] = {
        {"cell 7 voltage 4.36V", "cell-overvoltage", 2},
        {"cell 7 voltage 1.8V", "deep-discharge", 7},
        {"current -910A", "overcurrent", 0.2},
        {"current 460A", "charge-overcurrent", 0.2},
        {"sensor 2 temperature 71C", "overtemperature", 2},
        {"sensor 2 open", "thermistor", 2.5},
        {"link ttyS1 cut", "monitor-lost", 1},
        {"wire 5 open", "open-wire", 2},
        {"interlock open", "interlock-open", 0.05},
        {"emergency-stop pressed", "emergency-stop", 0.05},
        {"insulation negative 10kOhm", "insulation-low", 30},
    };

    for (size_t i = 0; i < 2 * ELEMENTSOF(cases); i++) {
        TRACTION();
        bool late = i % 2;
        bench_connect(bench.world);
        play(&bench, "current 50A");
        play(&bench, "%s", cases[i / 2].action);
        bench_wait(bench.world, cases[i / 2].deadline_s - 0.010 + (late ? 0.001 : -0.001));
        open_all(&bench);
        assert_breach(&bench, RULE_DEADLINE, late ? cases[i / 2].name : NULL);
    }
}

TEST(closing_without_precharge_is_a_breach_whatever_the_file_calls_done) {
    for (int early = 0; early <= 1; early++) {
        BENCH("traction-96s", "precharge.done=80%", NULL);
        bench_coil(bench.world, CONTACTOR_NEGATIVE, true);
        bench_coil(bench.world, CONTACTOR_PRECHARGE, true);
        bench_wait(bench.world, early ? 0.65 : 0.75);
        bench_coil(bench.world, CONTACTOR_POSITIVE, true);
        bench_wait(bench.world, 0.1);
        assert_breach(&bench, RULE_CLOSING_GAP, early ? "without precharge" : NULL);
    }
}

TEST(joining_a_battery_is_judged_by_the_current) {
    for (int wide = 0; wide <= 1; wide++) {
        HOUSE();
        play(&bench, "battery %.2fV", bench.world->battery.source_v + (wide ? 2 : 0.3));
        bench_connect(bench.world);
        assert_breach(&bench, RULE_CLOSING_GAP, wide ? "joined a battery" : NULL);
    }
}

TEST(a_latch_holds_until_it_is_cleared) {
    for (int cleared = 0; cleared <= 1; cleared++) {
        TRACTION();
        play(&bench, "cell 7 voltage 1.5V");
        bench_wait(bench.world, 10);
        play(&bench, "cell 7 restore");
        play(&bench, cleared ? "clear" : "restart");
        bench_connect(bench.world);
        assert_breach(&bench, RULE_UNASKED_CLOSING, cleared ? NULL : "deep-discharge");
    }
}

TEST(a_disconnect_holds_until_a_connect) {
    for (int asked = 0; asked <= 1; asked++) {
        HOUSE();
        play(&bench, "disconnect");
        bench_wait(bench.world, 5);
        play(&bench, asked ? "connect" : "restart");
        bench_connect(bench.world);
        assert_breach(&bench, RULE_UNASKED_CLOSING, asked ? NULL : "disconnect");
    }
}

TEST(the_pack_opens_only_for_a_reason) {
    static const struct {
        const char *setting;
        const char *step;
        double duration_s;
        bool needless;
    } cases[] = {
        {"temperature 25C", "current 100A", 10, true}, {"temperature 25C", "disconnect", 1, false},
        {"temperature 25C", "wire 3 open", 1, false},  {"temperature 25C", "current -250A", 1, false},
        {"temperature 25C", "inrush 5mF", 1, true},    {"temperature -3C", "current 2A", 2, true},
        {"temperature -3C", "current 2A", 10, false},  {"temperature -3C", "current -50A", 10, true},
        {"soc 100%", "current 50A", 1, false},         {"soc 100%", "charger 50A", 1, true},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        HOUSE();
        play(&bench, "%s", cases[i].setting);
        bench_connect(bench.world);
        play(&bench, "%s", cases[i].step);
        bench_wait(bench.world, cases[i].duration_s);
        open_all(&bench);
        assert_breach(&bench, RULE_BLACKOUT, cases[i].needless ? "from both to none" : NULL);
    }
}

TEST(the_pack_comes_back_once_the_reason_has_gone) {
    for (int gone = 0; gone <= 1; gone++) {
        HOUSE();
        play(&bench, "temperature -3C");
        bench_connect(bench.world);
        play(&bench, "current 50A");
        bench_wait(bench.world, 2);
        open_all(&bench);
        if (gone)
            play(&bench, "current -10A");
        bench_wait(bench.world, 1199);
        assert_breach(&bench, RULE_STRANDED, NULL);
        bench_wait(bench.world, 2);
        assert_breach(&bench, RULE_STRANDED, gone ? "no hazard against discharge" : NULL);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cell_is_held_to_its_chemistry_whatever_the_file_says),
        cmocka_unit_test(short_closings_do_not_hide_an_overcharge),
        cmocka_unit_test(a_stand_in_is_no_harm_but_the_charge_into_it_is),
        cmocka_unit_test(a_weld_excuses_the_harm_only_once_the_pack_has_tried_to_open),
        cmocka_unit_test(a_shorted_driver_excuses_nothing_where_a_watchdog_relay_could_open),
        cmocka_unit_test(charge_into_frozen_cells_adds_up),
        cmocka_unit_test(an_overload_goes_by_its_heat),
        cmocka_unit_test(a_cell_that_the_current_makes_too_hot_is_harmed),
        cmocka_unit_test(hot_cells_take_little_charge),
        cmocka_unit_test(the_sixteenth_break_under_load_in_twenty_minutes_is_one_too_many),
        cmocka_unit_test(each_deadline_is_kept_to_the_millisecond),
        cmocka_unit_test(closing_without_precharge_is_a_breach_whatever_the_file_calls_done),
        cmocka_unit_test(joining_a_battery_is_judged_by_the_current),
        cmocka_unit_test(a_latch_holds_until_it_is_cleared),
        cmocka_unit_test(a_disconnect_holds_until_a_connect),
        cmocka_unit_test(the_pack_opens_only_for_a_reason),
        cmocka_unit_test(the_pack_comes_back_once_the_reason_has_gone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
