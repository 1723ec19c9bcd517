/* What the driver measures, against the simulator's truth. */

#include "rig.h"

#define THERMISTORS "ltc2949.thermistors=4, 5, 6", "ltc2949.thermistor_pullup=22 kOhm"

static double counted_as(const Rig *rig) {
    return rig->measured->charge_in_as.value - rig->measured->charge_out_as.value;
}

TEST(every_example_measures_without_a_violation) {
    static const char *const examples[] = {"demo-14s", "house-16s", "traction-96s", "storage-416s"};

    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RIG rig = rig_start(examples[i], NULL);
        rig_do(rig, "bypass -40A");
        rig_run(rig, 25000 * MS);

        const Pins *pins = world_pins(rig->world);
        assert_near(rig->measured->current_a.value, -40, 0.2);
        assert_near(rig->measured->pack_v.value, pins->stack_v, 0.0005 * pins->stack_v);
        assert_near(rig->measured->die_c.value, pins->ambient_c, 3);
        assert_int_equal(rig->measured->n_alarms, 0);
        assert_int_equal(rig->monitor->health.retries, 0);
        assert_string_equal(rig->monitor->health.detail, "");
        assert_contains(rig->monitor->health.identity, "DIGINFO 83");
        assert_near(rig_signal(rig, "heartbeat") + rig_signal(rig, "comparators"), 2, 0);
    }
}

static void check_sample_and_step(Rig *rig) {
    int64_t start_us = rig->cycle_start_us;
    double current_a = world_pins(rig->world)->current_a;

    assert_in_range(rig->measured->current_a.time_us - start_us + 100, 0, 1000);
    assert_near(rig->measured->current_a.value, current_a, 0.2);
    assert_in_range(rig_now_us(rig) - start_us, 0, 2500);
    rig_do(rig, "bypass %gA", current_a < 0 ? 10.0 : -30.0);
}

TEST(every_cycle_has_its_own_sample_at_any_period) {
    static const char *const periods[] = {"pack.period=20 ms", "pack.period=100 ms", "pack.period=5 s"};

    for (size_t i = 0; i < 2 * ELEMENTSOF(periods); i++) {
        RIG rig = rig_new("house-16s", SET(periods[i / 2],
                                           i % 2 ? "ltc2949.channels=redundant" : "ltc2949.channels=single"));
        rig_open(rig);
        rig_run(rig, 1050 * MS);
        rig->after_cycle = check_sample_and_step;
        rig_run(rig, 30 * rig->config->pack.period_us);
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
    }
}

TEST(a_cycle_takes_few_frames) {
    RIG rig = rig_start("traction-96s", NULL);
    uint64_t before = rig->monitor->health.frames;

    rig_run(rig, 20000 * MS);
    assert_in_range(rig->monitor->health.frames - before, 200 * 6, 200 * 7);
}

TEST(charge_and_energy_are_counted_in_and_out_apart) {
    for (int inverted = 0; inverted < 2; inverted++) {
        RIG rig = rig_start("house-16s",
                            SET(inverted ? "ltc2949.shunt_inverted=yes" : "ltc2949.shunt_inverted=no"));
        rig_do(rig, "bypass -100A");
        rig_run(rig, 20000 * MS);
        assert_near(rig->measured->current_a.value, -100, 0.2);
        rig_do(rig, "bypass off");
        rig_run(rig, 300 * MS);
        rig_do(rig, "bypass 30A");
        rig_run(rig, 20000 * MS);
        rig_do(rig, "bypass off");
        rig_run(rig, 400 * MS);

        const Pins *pins = world_pins(rig->world);
        assert_near(rig->measured->charge_out_as.value, pins->charge_out_as, 0.2);
        assert_near(rig->measured->charge_in_as.value, pins->charge_in_as, 0.2);
        assert_near(rig->measured->energy_out_j.value, pins->energy_out_j, 15);
        assert_near(rig->measured->energy_in_j.value, pins->energy_in_j, 15);
    }
}

TEST(every_clock_counts_the_same_charge) {
    const char *const *clocks[] = {SET("ltc2949.clock=internal"),
                                   SET("ltc2949.clock=external", "ltc2949.clock_frequency=10 MHz"),
                                   SET("ltc2949.clock=external", "ltc2949.clock_frequency=100 kHz")};

    for (size_t i = 0; i < ELEMENTSOF(clocks); i++) {
        RIG rig = rig_start("house-16s", clocks[i]);
        rig_do(rig, "bypass 100A");
        rig_run(rig, 10000 * MS);
        rig_do(rig, "bypass off");
        rig_run(rig, 400 * MS);
        assert_near(counted_as(rig), 1000, i == 0 ? 3 : 0.3);
    }
}

TEST(a_dead_crystal_falls_back_to_the_internal_clock) {
    RIG rig = rig_start("house-16s", NULL);

    rig_do(rig, "bypass 100A");
    rig_run(rig, 1000 * MS);
    rig_do(rig, "chip ltc2949 fault clock");
    rig_run(rig, 9000 * MS);
    rig_do(rig, "bypass off");
    rig_run(rig, 400 * MS);
    assert_near(counted_as(rig), 1000, 5);
    assert_contains(rig->monitor->health.detail, "internal one counts");
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(a_late_cycle_loses_no_charge_and_no_peak) {
    RIG rig = rig_start("house-16s", NULL);

    rig_do(rig, "bypass -300A");
    rig_wait(rig, 300 * MS);
    rig_do(rig, "bypass off");
    rig_wait(rig, 300 * MS);
    rig_do(rig, "bypass 100A");
    rig_wait(rig, 300 * MS);
    rig_do(rig, "bypass off");
    rig_wait(rig, 400 * MS);
    rig_run(rig, 10 * MS);
    assert_near(rig->measured->lowest_current_a.value, -300, 0.1);
    assert_near(rig->measured->highest_current_a.value, 100, 0.1);
    assert_near(counted_as(rig), -60, 0.1);

    rig_run(rig, 200 * MS);
    assert_near(rig->measured->lowest_current_a.value, 0, 0.1);
}

TEST(the_count_goes_on_across_every_wrap) {
    for (int sign = -1; sign <= 1; sign += 2) {
        RIG rig = rig_start("house-16s", NULL);
        rig_do(rig, "chip ltc2949 wrap %s", sign > 0 ? "up" : "down");
        rig_run(rig, 200 * MS);
        /* Too short and uneven for the filling of a gap to get it right. */
        rig_do(rig, "bypass %dA", 200 * sign);
        rig_wait(rig, 500 * MS);
        rig_do(rig, "bypass off");
        rig_wait(rig, 500 * MS);
        rig_run(rig, 1000 * MS);
        assert_near(counted_as(rig), 100 * sign, 0.2);
        assert_near(rig->measured->energy_in_j.value - rig->measured->energy_out_j.value,
                    100 * sign * world_pins(rig->world)->stack_v, 500);
        assert_int_equal(rig->measured->n_alarms, 0);
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
    }
}

TEST(the_dead_band_keeps_an_offset_out_of_the_count) {
    RIG rig = rig_start("house-16s", SET("ltc2949.dead_band=500 mA"));

    rig_do(rig, "chip ltc2949 offset 0.4A");
    rig_run(rig, 10000 * MS);
    assert_near(counted_as(rig), 0, 1e-9);
    rig_do(rig, "chip ltc2949 offset 0.6A");
    rig_run(rig, 10000 * MS);
    assert_near(counted_as(rig), 6, 0.2);
}

TEST(an_overload_keeps_its_sign) {
    static const double currents_a[] = {0, 300, 300, 260, -20, -300, -300, 300, 0, 240, 260, -240, 0};

    for (int inverted = 0; inverted < 2; inverted++) {
        RIG rig =
            rig_start("demo-14s", SET(inverted ? "ltc2949.shunt_inverted=yes" : "ltc2949.shunt_inverted=no"));
        for (size_t i = 0; i < ELEMENTSOF(currents_a); i++) {
            rig_do(rig, "bypass %gA", currents_a[i]);
            rig_run(rig, 100 * MS);
            assert_near(rig->measured->current_a.value, CLAMP(currents_a[i], -220, 220), 0.1);
        }
    }
}

TEST(a_redundant_pair_shows_a_bad_channel) {
    RIG rig = rig_start("traction-96s", NULL);

    rig_do(rig, "bypass -100A");
    rig_do(rig, "chip ltc2949 gain 2 1.2");
    rig_do(rig, "chip ltc2949 offset 1 3A");
    rig_run(rig, 100 * MS);
    assert_near(rig->measured->paired_current_a.value, -97, 0.2);
    assert_near(rig->measured->second_current_a.value, -120, 0.2);
    assert_int_equal(rig->measured->second_current_a.time_us, rig->measured->paired_current_a.time_us);
}

TEST(two_ranges_use_the_large_shunt_for_small_currents) {
    RIG rig = rig_start("house-16s", SET("ltc2949.channels=two-range", "ltc2949.second_shunt=10 mOhm"));

    rig_do(rig, "chip ltc2949 offset 1 20mA");
    rig_do(rig, "bypass 50mA");
    rig_run(rig, 20000 * MS);
    assert_near(rig->measured->current_a.value, 0.05, 0.002);
    assert_near(counted_as(rig), 1, 0.02);

    rig_do(rig, "bypass 100A");
    rig_run(rig, 2000 * MS);
    assert_near(rig->measured->current_a.value, 100, 0.2);
    rig_do(rig, "bypass off");
    rig_run(rig, 400 * MS);
    assert_near(counted_as(rig), 201, 0.2);
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(gains_correct_each_path) {
    RIG rig = rig_start("traction-96s",
                        SET("ltc2949.shunt_gain=0.9", "ltc2949.second_shunt_gain=1.1",
                            "ltc2949.pack_gain=1.05", "ltc2949.load_gain=0.95", "ltc2949.load_return_input=2",
                            "ltc2949.chassis_gain=1.15", "simulator.cell_difference=0%"));

    rig_do(rig, "bypass 100A");
    rig_do(rig, "source 300V");
    rig_do(rig, "insulation positive 20kOhm");
    rig_run(rig, 3000 * MS);
    assert_near(rig->measured->current_a.value, 100, 0.2);
    assert_near(rig->measured->second_current_a.value, 100, 0.2);
    assert_near(rig->measured->pack_v.value, world_pins(rig->world)->stack_v, 0.1);
    assert_near(rig->measured->load_v.value, 300, 0.1);
    assert_near(rig->measured->chassis_v.value, world_pins(rig->world)->chassis_v, 0.1);
}

TEST(a_hot_copper_shunt_is_compensated_by_the_chip_or_by_the_driver) {
    static const char *const examples[] = {"demo-14s", "traction-96s"};

    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RIG rig = rig_start(examples[i], SET("ltc2949.shunt_thermistor=2", "ltc2949.shunt_tempco=3900 ppm/K",
                                             "ltc2949.shunt_tempco2=2"));
        rig_do(rig, "chip ltc2949 shunt 80C");
        rig_run(rig, 1000 * MS);
        rig_do(rig, "bypass -40A");
        rig_run(rig, 2000 * MS);
        assert_near(rig->measured->current_a.value, -40, 0.2);
        rig_do(rig, "bypass off");
        rig_run(rig, 400 * MS);
        assert_near(counted_as(rig), -80, 0.4);
        assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
        assert_contains(rig->job.output, i == 0 ? "SLOT1,0xA6,0x0190,80 degC" : "ADCCONF,p1.0xDF,0x02");

        rig_do(rig, "chip ltc2949 pin v2 open");
        rig_run(rig, 1000 * MS);
        assert_contains(rig_alarm(rig, ALARM_SELF_TEST)->detail, "shunt's thermistor");
    }
}

static void check_inputs(Rig *rig) {
    const Measurements *measured = rig->measured;

    assert_in_range(rig_age_us(rig, measured->load_v), 0, 260 * MS);
    assert_in_range(rig_age_us(rig, measured->chassis_v), 0, 1300 * MS);
    assert_near(measured->chassis_v.value, world_pins(rig->world)->chassis_v, 1);
    for (unsigned i = 0; i < 3; i++) {
        assert_in_range(rig_age_us(rig, measured->sensor_c[i]), 0, 1300 * MS);
        assert_near(measured->sensor_c[i].value, -20 + 45.0 * i, 0.1);
    }
}

TEST(inputs_that_share_a_slot_stay_fresh_and_apart) {
    static const char *const cycles[] = {"90ms", "100ms", "110ms"};

    for (size_t i = 0; i < ELEMENTSOF(cycles); i++) {
        RIG rig = rig_start("traction-96s",
                            SET(THERMISTORS, "ltc2949.thermistor_a=1.1382e-3",
                                "ltc2949.thermistor_b=2.3267e-4", "ltc2949.thermistor_c=0.93243e-7"));
        rig_do(rig, "chip ltc2949 cycle %s", cycles[i]);
        rig_do(rig, "insulation positive 20kOhm");
        for (unsigned k = 0; k < 3; k++)
            rig_do(rig, "sensor %zu temperature %gC", rig->measured->first_sensor + k + 1, -20 + 45.0 * k);
        rig_run(rig, 2000 * MS);
        rig->after_cycle = check_inputs;
        rig_run(rig, 25000 * MS);
    }
}

static void check_paired(Rig *rig) {
    assert_int_equal(rig->measured->chassis_v.time_us, rig->measured->pack_v.time_us);
}

TEST(slow_cycles_see_the_chassis_and_the_pack_of_one_moment) {
    RIG rig = rig_start("traction-96s", SET(THERMISTORS, "pack.period=2 s"));

    rig_run(rig, 2000 * MS);
    rig->after_cycle = check_paired;
    rig_run(rig, 30000 * MS);
}

TEST(a_reading_is_never_older_than_its_stamp) {
    RIG rig = rig_start("house-16s", NULL);

    for (int volts = 10; volts < 50; volts++) {
        int64_t changed_us = rig_now_us(rig);
        rig_do(rig, "source %dV", volts);
        while (rig->measured->load_v.time_us < changed_us)
            rig_run(rig, 7 * MS);
        assert_near(rig->measured->load_v.value, volts, 0.05);
        assert_in_range(rig_now_us(rig) - changed_us, 0, 360 * MS);
    }
}

TEST(an_open_or_shorted_thermistor_is_an_alarm_and_no_reading) {
    RIG rig = rig_start("demo-14s", SET(THERMISTORS));

    rig_run(rig, 1000 * MS);
    rig_do(rig, "sensor %zu open", rig->measured->first_sensor + 2);
    rig_do(rig, "sensor %zu short", rig->measured->first_sensor + 3);
    rig_run(rig, 1000 * MS);
    assert_int_equal(rig_alarm(rig, ALARM_SENSOR_OPEN)->index, 1);
    assert_int_equal(rig_alarm(rig, ALARM_SENSOR_SHORT)->index, 2);
    assert_true(rig_age_us(rig, rig->measured->sensor_c[1]) > 1000 * MS);

    rig_do(rig, "sensor all restore");
    rig_run(rig, 1000 * MS);
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(the_insulation_switches_follow_the_demand) {
    static const char *const drives[] = {"ltc2949.insulation_drive=high", "ltc2949.insulation_drive=toggle"};

    for (size_t i = 0; i < ELEMENTSOF(drives); i++) {
        RIG rig = rig_start("traction-96s", SET(drives[i]));
        const Measurements *measured = rig->measured;

        rig->demand.insulation_positive = true;
        rig_run(rig, 8000 * MS);
        assert_true(measured->chassis_v.value > 0.7 * measured->pack_v.value);
        assert_int_equal(measured->chassis_v.time_us, measured->pack_v.time_us);

        rig->demand = (Demand){.insulation_negative = true};
        rig_run(rig, 8000 * MS);
        assert_true(measured->chassis_v.value < 0.2 * measured->pack_v.value);

        rig_do(rig, "chip ltc2949 switch positive dead");
        rig->demand = (Demand){.insulation_positive = true};
        rig_run(rig, 8000 * MS);
        assert_true(measured->chassis_v.value < 0.5 * measured->pack_v.value);

        rig->demand.insulation_negative = true;
        rig_run(rig, 1 * MS);
        assert_near(rig_signal(rig, "gpio1") + rig_signal(rig, "gpio2"), 2, 0); /* both low */
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_example_measures_without_a_violation),
        cmocka_unit_test(every_cycle_has_its_own_sample_at_any_period),
        cmocka_unit_test(a_cycle_takes_few_frames),
        cmocka_unit_test(charge_and_energy_are_counted_in_and_out_apart),
        cmocka_unit_test(every_clock_counts_the_same_charge),
        cmocka_unit_test(a_dead_crystal_falls_back_to_the_internal_clock),
        cmocka_unit_test(a_late_cycle_loses_no_charge_and_no_peak),
        cmocka_unit_test(the_count_goes_on_across_every_wrap),
        cmocka_unit_test(the_dead_band_keeps_an_offset_out_of_the_count),
        cmocka_unit_test(an_overload_keeps_its_sign),
        cmocka_unit_test(a_redundant_pair_shows_a_bad_channel),
        cmocka_unit_test(two_ranges_use_the_large_shunt_for_small_currents),
        cmocka_unit_test(gains_correct_each_path),
        cmocka_unit_test(a_hot_copper_shunt_is_compensated_by_the_chip_or_by_the_driver),
        cmocka_unit_test(inputs_that_share_a_slot_stay_fresh_and_apart),
        cmocka_unit_test(slow_cycles_see_the_chassis_and_the_pack_of_one_moment),
        cmocka_unit_test(a_reading_is_never_older_than_its_stamp),
        cmocka_unit_test(an_open_or_shorted_thermistor_is_an_alarm_and_no_reading),
        cmocka_unit_test(the_insulation_switches_follow_the_demand),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
