/* What the board puts on the pins: the model objects to a voltage out of range, and the check of the file
 * foresees each case in which it would. */

#include "../config/loading.h"
#include "rig.h"

/* Each switch open and closed, with the load empty and charged, and the chassis at either pole. */
static void walk_through_states(Rig *rig) {
    const Config *config = rig->config;

    rig_do(rig, "cell all voltage %fV", config->faults[FAULT_CELL_OVERVOLTAGE].trip);
    for (unsigned state = 0; state < 4U << CONTACTOR_COUNT; state++) {
        for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
            if (line_is_wired(&config->contactors.coil[i]))
                rig_do(rig, "contactor %s %s", contactor_name(i), state >> i & 1 ? "weld" : "restore");
        rig_do(rig, "source %fV",
               (state >> CONTACTOR_COUNT & 1) * config->pack.n_cells * config->pack.cell_full_v);
        if (config->insulation.present)
            rig_do(rig, "insulation positive %s", state >> CONTACTOR_COUNT & 2 ? "1kOhm" : "restore");
        rig_run(rig, 300 * MS);
    }
    rig_do(rig, "bypass %fA", config->pack.charge_current_a);
    rig_run(rig, 300 * MS);
}

TEST(two_dividers_on_vref_need_more_than_five_volts) {
    RIG rig = rig_start("traction-96s", SET("ltc2949.supply=5 V"));

    rig_do(rig, "contactor precharge weld");
    rig_run(rig, 300 * MS);
    rig_expect_violation(rig, "beyond its absolute maximum");
}

TEST(one_divider_shows_the_stack_behind_an_open_negative_contactor) {
    RIG rig = rig_start("traction-96s", SET("ltc2949.load_return_input="));

    rig_do(rig, "source 200V");
    rig_run(rig, 500 * MS);
    assert_near(rig->measured->load_v.value, 0, 0.1);
    rig_do(rig, "contactor negative weld");
    rig_run(rig, 500 * MS);
    assert_near(rig->measured->load_v.value, 200, 0.5);
    rig_do(rig, "contactor negative restore");
    rig_do(rig, "contactor precharge weld");
    rig_run(rig, 500 * MS);
    assert_near(rig->measured->load_v.value, rig->measured->pack_v.value, 0.5);
}

TEST(the_check_cautions_wherever_a_pin_leaves_its_range) {
    static const char *const cases[][3] = {
        {"demo-14s"},
        {"house-16s"},
        {"scooter-20s"},
        {"traction-96s"},
        {"traction-96s", "ltc2949.load_return_input="},
        {"traction-96s", "ltc2949.load_divider=250"},
        {"traction-96s", "ltc2949.second_shunt=300uOhm", "pack.charge_current=300A"},
        {"storage-416s"},
    };
    static const char *const supplies[] = {"4.5V", "4.9V", "5V", "5.5V", "7V", "12V"};
    unsigned n_violating = 0, n_quiet = 0;

    for (size_t i = 0; i < ELEMENTSOF(cases) * ELEMENTSOF(supplies); i++) {
        const char *const *row = cases[i / ELEMENTSOF(supplies)];
        char supply[32], overrides[128];

        snprintf(supply, sizeof(supply), "ltc2949.supply=%s", supplies[i % ELEMENTSOF(supplies)]);
        snprintf(overrides, sizeof(overrides), "%s;%s;%s", supply, row[1] ?: supply, row[2] ?: supply);
        RESULT result = load_example(row[0], overrides);
        RIG rig = rig_new(row[0], SET(supply, row[1], row[2]));
        bool cautioned = strstr(result.cautions, "ltc2949.supply") || strstr(result.cautions, "below AGND");

        rig_open(rig);
        walk_through_states(rig);
        if (world_violations(rig->world) > 0) {
            if (!cautioned)
                fail_msg("%s with %s gets no caution", row[0], overrides);
            rig_expect_violation(rig, "outside its range");
            n_violating++;
        }
        n_quiet += !cautioned;
    }
    printf("# %u files drive a pin out of range, and %u get no caution\n", n_violating, n_quiet);
    assert_true(n_violating >= 15);
    assert_true(n_quiet >= 15);
}

TEST(a_supply_that_sinks_below_the_dividers_is_an_alarm) {
    RIG rig = rig_start("traction-96s", NULL);

    rig_do(rig, "chip ltc2949 supply 6V");
    rig_run(rig, 500 * MS);
    assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
    assert_contains(rig_alarm(rig, ALARM_SELF_TEST)->detail, "too low for the dividers");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_dividers_on_vref_need_more_than_five_volts),
        cmocka_unit_test(one_divider_shows_the_stack_behind_an_open_negative_contactor),
        cmocka_unit_test(the_check_cautions_wherever_a_pin_leaves_its_range),
        cmocka_unit_test(a_supply_that_sinks_below_the_dividers_is_an_alarm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
