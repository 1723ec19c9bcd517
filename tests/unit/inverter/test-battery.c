#include "unit.h"

#include "service/inverter/battery.h"

typedef struct Fixture {
    Config config;
    Snapshot snapshot;
    Report report;
    Battery battery;
} Fixture;

/* Four cells in two modules, about which nothing is known yet. */
static Fixture *fixture_new(void) {
    Fixture *f = calloc(1, sizeof(*f));

    if (!f)
        abort();
    f->config.pack = (PackSettings){.n_cells = 4, .cell_full_v = 3.5, .cell_empty_v = 3};
    f->config.n_monitors = 1;
    f->config.monitors[0] =
        (MonitorConfig){.abilities = MONITOR_CELLS, .node_cells = {{2, 2}, 2}, .n_sensors = 4};
    snapshot_init(&f->snapshot, 4, 4);
    f->report = (Report){.config = &f->config, .snapshot = &f->snapshot};
    return f;
}

TEST(unknown_limits_mean_stop_at_a_sane_voltage) {
    CLEANUP(freep) Fixture *f = fixture_new();

    f->snapshot.limits = (Limits){.charge_a = NAN, .discharge_a = NAN, .charge_v = NAN, .discharge_v = NAN};
    battery_update(&f->battery, &f->report);
    assert_near(f->battery.charge_limit_a + f->battery.discharge_limit_a, 0, 0);
    assert_near(f->battery.charge_limit_v, 14, 0);
    assert_near(f->battery.discharge_limit_v, 12, 0);

    f->snapshot.limits.charge_v = 0.1;
    battery_update(&f->battery, &f->report);
    assert_near(f->battery.charge_limit_v, 12, 0);
}

TEST(a_stale_snapshot_allows_no_current) {
    CLEANUP(freep) Fixture *f = fixture_new();

    f->snapshot.limits = (Limits){.charge_a = 10, .discharge_a = 20, .charge_v = 13.8, .discharge_v = 12};
    battery_update(&f->battery, &f->report);
    assert_near(f->battery.discharge_limit_a, 20, 0);
    f->report.stale = true;
    battery_update(&f->battery, &f->report);
    assert_near(f->battery.charge_limit_a + f->battery.discharge_limit_a, 0, 0);
    assert_near(f->battery.charge_limit_v, 13.8, 0);
    assert_int_equal(f->battery.trips, CONDITION_OTHER);
}

TEST(every_fault_shows) {
    CLEANUP(freep) Fixture *f = fixture_new();

    for (unsigned fault = 0; fault < FAULT_COUNT; fault++) {
        f->snapshot.faults[fault] = (FaultStatus){.severity = SEVERITY_TRIP, .blocks = DIRECTION_CHARGE};
        battery_update(&f->battery, &f->report);
        assert_true(f->battery.trips && !f->battery.total_trips && !f->battery.warnings);
        f->snapshot.faults[fault].severity = SEVERITY_WARNING;
        battery_update(&f->battery, &f->report);
        assert_true(f->battery.warnings && !f->battery.trips);
        f->snapshot.faults[fault].severity = SEVERITY_NONE;
    }
}

TEST(a_fault_raises_the_alarm_of_its_cause) {
    static const unsigned pairs[][2] = {
        {FAULT_GROSS_OVERVOLTAGE, CONDITION_CELL_HIGH}, {FAULT_CELL_COLLAPSE, CONDITION_IMBALANCE},
        {FAULT_GROSS_OVERTEMPERATURE, CONDITION_HOT},   {FAULT_TEMPERATURE_SPREAD, CONDITION_HOT},
        {FAULT_CURRENT_IMPLAUSIBLE, CONDITION_OTHER},   {FAULT_JOINT_DROP, CONDITION_CONTACTOR},
        {FAULT_REPEATED_TRIPS, CONDITION_CONTACTOR},    {FAULT_WAITING_TO_CLOSE, CONDITION_CONTACTOR},
    };

    for (size_t i = 0; i < ELEMENTSOF(pairs); i++) {
        CLEANUP(freep) Fixture *f = fixture_new();
        f->snapshot.faults[pairs[i][0]].severity = SEVERITY_TRIP;
        battery_update(&f->battery, &f->report);
        assert_int_equal(f->battery.trips, pairs[i][1]);
    }
}

TEST(extremes_skip_unknown_values) {
    CLEANUP(freep) Fixture *f = fixture_new();
    const float cell_v[] = {NAN, 3.25F, 3.5F, 3.125F}, sensor_c[] = {20, NAN, 30, 10};

    for (unsigned i = 0; i < 4; i++) {
        f->snapshot.cell_v[i] = cell_v[i];
        f->snapshot.temperatures_c[i] = sensor_c[i];
    }
    battery_update(&f->battery, &f->report);
    assert_int_equal(f->battery.cells_v.lowest_number, 4);
    assert_int_equal(f->battery.cells_v.highest_number, 3);
    assert_near(f->battery.modules_v.lowest, 6.625, 0);
    assert_int_equal(f->battery.modules_c.highest_number, 2);
    assert_near(f->battery.temperature_c, 20, 0);
}

static bool forces_charge_at(Fixture *f, double soc_percent) {
    f->snapshot.estimate.pack.soc_percent = soc_percent;
    battery_update(&f->battery, &f->report);
    return f->battery.force_charge;
}

TEST(a_forced_charge_has_hysteresis_and_needs_an_open_path) {
    CLEANUP(freep) Fixture *f = fixture_new();

    f->snapshot.limits.charge_a = 10;
    assert_false(forces_charge_at(f, 0));
    f->config.inverter.force_charge_percent = 10;
    assert_false(forces_charge_at(f, NAN));
    assert_false(forces_charge_at(f, 11));
    assert_true(forces_charge_at(f, 9));
    assert_true(forces_charge_at(f, 14));
    assert_false(forces_charge_at(f, 15));
    f->snapshot.limits.charge_a = 0;
    assert_false(forces_charge_at(f, 5));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(unknown_limits_mean_stop_at_a_sane_voltage),
        cmocka_unit_test(a_stale_snapshot_allows_no_current),
        cmocka_unit_test(every_fault_shows),
        cmocka_unit_test(a_fault_raises_the_alarm_of_its_cause),
        cmocka_unit_test(extremes_skip_unknown_values),
        cmocka_unit_test(a_forced_charge_has_hysteresis_and_needs_an_open_path),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
