/* Settings that must get a caution, and sound ones that must get none. */

#include "loading.h"

typedef struct Case {
    const char *example;
    const char *overrides;
} Case;

/* The caution names the first key. */
static const Case unsafe[] = {
    {"house-16s", "lines.heartbeat="},
    {"house-16s", "contactors.positive_feedback="},
    {"house-16s", "contactors.precharge_feedback="},
    {"house-16s", "pack-overvoltage.trip=50V"},
    {"house-16s", "pack-overvoltage.trip=70V"},
    {"house-16s", "pack-undervoltage.trip=20V"},
    {"house-16s", "pack-undervoltage.trip=50V"},
    {"house-16s", "switching.rest_current=50A;switching.diode_current=100A"},
    {"house-16s", "switching.diode_current=100A"},
    {"house-16s", "switching.rest_current=10mA"},
    {"house-16s", "switching.obey_wait=30s"},
    {"house-16s", "switching.obey_wait=0s"},
    {"house-16s", "switching.disconnect_wait=0s"},
    {"house-16s", "switching.reconnect_wait=1s"},
    {"house-16s", "tle9012.thermistor_resistance=100kOhm"},
    {"house-16s", "tle9012.thermistor_resistance=2kOhm;tle9012.thermistor_beta=4500K"},
    {"house-16s", "tle9012.thermistor_beta=2000K"},
    {"house-16s", "tle9012.thermistors=2,0"},
    {"house-16s", "tle9012.open_wire_check=no"},
    {"house-16s", "tle9012.resolution=10-bit"},
    {"house-16s", "tle9012.error_reset_line=;tle9012.error_line=ERRQ"},
    {"house-16s", "tle9012.error_rounds=8;tle9012.round_robin_period=155ms"},
    {"house-16s", "tle9012.voltage_margin=500mV"},
    {"house-16s", "tle9012.temperature_margin=30K"},
    {"house-16s", "tle9012.external_bleed_resistance=0.5Ohm"},
    {"house-16s", "ltc2949.shunt=5uOhm"},
    {"house-16s", "ltc2949.dead_band=2A"},
    {"house-16s", "ltc2949.shunt_gain=0.8"},
    {"house-16s", "ltc2949.pack_gain=1.2"},
    {"house-16s", "ltc2949.pack_divider=1600"},
    {"house-16s", "ltc2949.load_divider=1600"},
    {"house-16s", "ltc2949.heartbeat=no"},
    {"house-16s", "ltc2949.comparators=no"},
    {"house-16s", "ltc2949.watchdog=10min"},
    {"house-16s", "ltc2949.thermistor_pullup=1MOhm;ltc2949.thermistors=4"},
    {"house-16s", "mqtt.home_assistant=yes"},
    {"house-16s", "mqtt.commands=yes;mqtt.host=broker"},
    {"house-16s", "mqtt.port=8883;mqtt.host=broker"},
    {"house-16s", "dbus.bus=off"},
    {"house-16s", "store.directory=/tmp/bmsd"},
    {"house-16s", "store.save_interval=1s"},
    {"house-16s", "inverter.profile=pylontech-hv"},
    {"house-16s", "inverter.stop_current=0.5A"},
    {"house-16s", "inverter.force_charge=50%;limits.max_soc=50%"},
    {"house-16s", "pack.period=5s"},
    {"house-16s", "pack.cell_full=3.7V"},
    {"house-16s", "pack.cell_full=3.3V"},
    {"house-16s", "pack.cell_empty=2.4V"},
    {"house-16s", "pack.cell_empty=3.3V"},
    {"house-16s", "pack.charge_current=140A;pack.capacity=28Ah"},
    {"house-16s", "pack.discharge_current=2A"},
    {"house-16s", "cell-overvoltage.trip=3.85V"},
    {"house-16s", "cell-overvoltage.trip=3.51V"},
    {"house-16s", "cell-overvoltage.warning=3.4V"},
    {"house-16s", "cell-overvoltage.release=3.649V"},
    {"house-16s", "cell-overvoltage.release=2.95V"},
    {"house-16s", "cell-undervoltage.trip=2V"},
    {"house-16s", "cell-undervoltage.release=3.45V"},
    {"house-16s", "cell-undervoltage.blocks=both"},
    {"house-16s", "deep-discharge.trip=0.5V"},
    {"house-16s", "overtemperature.trip=80C"},
    {"house-16s", "overtemperature.trip=30C"},
    {"house-16s", "overtemperature.release=10C"},
    {"house-16s", "overtemperature.blocks=charge"},
    {"house-16s", "charge-undertemperature.trip=-5C"},
    {"house-16s", "charge-undertemperature.warning=25C"},
    {"house-16s", "overload.trip=390A"},
    {"house-16s", "overload.delay=0s"},
    {"house-16s", "overcurrent.trip=1000A"},
    {"house-16s", "overcurrent.trip=205A"},
    {"house-16s", "short-circuit.trip=10000A"},
    {"house-16s", "monitor-lost.trip=150ms"},
    {"house-16s", "cell-spread.warning=2V;cell-spread.trip=3V"},
    {"house-16s", "limits.lag=60s"},
    {"house-16s", "limits.lag=100ms"},
    {"house-16s", "limits.cold_band=1K"},
    {"house-16s", "limits.hot_band=1K"},
    {"house-16s", "limits.min_soc=90%"},
    {"house-16s", "limits.max_soc=10%"},
    {"house-16s", "limits.float=3.5V"},
    {"house-16s", "limits.tail_current=140A"},
    {"house-16s", "limits.absorption_max=24h"},
    {"house-16s", "limits.rebulk=10%;limits.min_soc=20%"},
    {"house-16s", "limits.full_every=0;limits.max_soc=80%"},
    {"house-16s", "balancing.start=3V"},
    {"house-16s", "balancing.voltage_spread=3mV"},
    {"house-16s", "balancing.voltage_spread=500mV"},
    {"house-16s", "balancing.charge_spread=20%"},
    {"house-16s", "balancing.min_soc=0"},
    {"house-16s", "balancing.max_temperature=80C"},
    {"house-16s", "balancing.max_temperature=0C"},
    {"house-16s", "estimator.current_offset=100A"},
    {"house-16s", "estimator.tail_current=140A"},
    {"house-16s", "estimator.full_margin=200mV"},
    {"house-16s", "estimator.tail_current=1mA"},
    {"house-16s", "switching.reconnect_wait=1h"},
    {"house-16s", "switching.disconnect_wait=60s"},
    {"house-16s", "precharge.charger_gap=0"},
    {"house-16s", "limits.cold_band=40K;limits.hot_band=10K"},
    {"house-16s", "limits.hot_band=40K"},
    {"house-16s", "balancing.min_soc=100%"},
    {"house-16s", "store.save_interval=1d"},
    {"house-16s", "pack.charge_current=140A;pack.capacity=10000Ah"},
    {"house-16s", "temperature-spread.warning=60K;temperature-spread.trip=80K"},
    {"house-16s", "cell-spread.warning=700mV;cell-spread.trip=800mV"},
    {"house-16s", "joint-drop.warning=3V;joint-drop.trip=4V"},
    {"scooter-20s", "fets.precharge="},
    {"ebike-13s", "lines.cutoff="},
    {"ebike-13s", "lines.heartbeat_timeout=1s"},
    {"ebike-13s", "ml5236.shunt=100uOhm"},
    {"ebike-13s", "ml5236.bleed_resistance=33Ohm"},
    {"ebike-13s", "ml5236.thermistors=1"},
    {"ebike-13s", "pack.cell_full=4.35V;cell-overvoltage.trip=4.4V;cell-overvoltage.warning=4.38V"},
    {"house-16s", "tle9012.thermistor_resistance=100kOhm"},
    {"house-16s", "tle9012.settle_time=36us;tle9012.filter_capacitance=2.2uF"},
    {"ebike-13s", "ml5236.open_wire_check=no"},
    {"ebike-13s", "ml5236.load_detection=no"},
    {"ebike-13s", "ml5236.short_circuit_capacitance=10nF"},
    {"ebike-13s", "ml5236.overvoltage_margin=250mV"},
    {"ebike-13s", "ml5236.watchdog=8s"},
    {"ebike-13s", "ml5236.zero_interval=1h"},
    {"ebike-13s", "ml5236.power_down_voltage=1V"},
    {"ebike-13s", "switching.rest_current=10mA"},
    {"traction-96s", "emergency-stop.blocks=none"},
    {"traction-96s", "ltc2949.supply=5V"},
    {"traction-96s", "ltc2949.supply=14V"},
    {"traction-96s", "ltc2949.load_input=1;ltc2949.load_return_input=;contactors.negative_feedback="},
    {"traction-96s", "cell-overvoltage.delay=1d"},
    {"traction-96s", "cell-overvoltage.trip=4.5V;pack.cell_full=4.45V"},
    {"traction-96s", "charge-undertemperature.trip=-50C"},
    {"traction-96s", "monitor-lost.trip=60s"},
    {"traction-96s", "stale-value.trip=60s"},
    {"traction-96s", "insulation-low.trip=50Ohm/V"},
    {"traction-96s", "interlock-open.delay=1s"},
    {"traction-96s", "contactors.breaking_current=200A"},
    {"traction-96s", "contactors.negative=;contactors.negative_feedback="},
    {"traction-96s", "contactors.positive=K1 active-low pull-down"},
    {"traction-96s", "contactors.settle=2s"},
    {"traction-96s", "contactors.settle=5ms"},
    {"traction-96s", "contactors.fuse_wait=30s"},
    {"traction-96s", "contactors.fuse_wait=0;contactors.breaking_current=2000A"},
    {"traction-96s", "contactors.discharge_time=10min"},
    {"traction-96s", "precharge.resistance=0.1Ohm"},
    {"traction-96s", "precharge.resistance=7kOhm"},
    {"traction-96s", "precharge.capacitance=2uF"},
    {"traction-96s", "precharge.done=80%"},
    {"traction-96s", "precharge.timeout=120s"},
    {"traction-96s", "precharge.timeout=0.95s"},
    {"traction-96s", "precharge.tries=10"},
    {"traction-96s", "precharge.cool_down=0"},
    {"traction-96s", "precharge.require_load=no"},
    {"traction-96s", "precharge.charger_gap=200V"},
    {"traction-96s", "insulation.divider=100kOhm"},
    {"traction-96s", "insulation.resistance=100MOhm"},
    {"traction-96s", "insulation.capacitance=100uF"},
    {"traction-96s", "insulation.capacitance=1nF"},
    {"traction-96s", "lines.interlock="},
    {"traction-96s", "lines.interlock=LOOP pull-up"},
    {"traction-96s", "lines.emergency_stop="},
    {"traction-96s", "lines.emergency_stop=STOP active-low pull-up"},
    {"traction-96s", "lines.heartbeat_timeout=60s"},
    {"traction-96s", "tle9012.thermistors=1,1,0,0,0,0,0,0"},
    {"storage-416s", "insulation.resistance=10kOhm"},
    {"storage-416s", "tle9012.watchdog=2s"},
    {"storage-416s", "pack-voltage-mismatch.trip=4%"},
    {"storage-416s", "contactors.negative_feedback=;contactors.shared_bus=yes"},
    {"storage-416s", "contactors.discharge_time=5s;contactors.shared_bus=yes"},
};

static const Case sound[] = {
    {"house-16s", "pack.cell_full=3.45V;pack.cell_empty=3V"},
    {"house-16s", "pack.cell_full=3.6V;pack.period=500ms"},
    {"house-16s", "pack.cell_full=3.65V;pack.cell_empty=2.5V"},
    {"house-16s", "pack.cell_empty=3.1V;cell-undervoltage.trip=2.8V"},
    {"house-16s", "pack.charge_current=280A;pack.discharge_current=280A"},
    {"house-16s", "pack.charge_current=20A;pack.discharge_current=50A"},
    {"house-16s", "pack.period=20ms;pack.auto_connect=yes"},
    {"house-16s", "cell-overvoltage.trip=3.55V"},
    {"house-16s", "cell-overvoltage.trip=3.7V;cell-overvoltage.delay=2s"},
    {"house-16s", "cell-undervoltage.trip=2.9V"},
    {"house-16s", "charge-undertemperature.trip=5C"},
    {"house-16s", "overtemperature.trip=45C;charge-overtemperature.trip=40C"},
    {"house-16s", "undertemperature.trip=0C"},
    {"house-16s", "overcurrent.trip=300A;overcurrent.delay=500ms;overload.delay=60s"},
    {"house-16s", "overcurrent.latch=yes;overcurrent.repeats=0"},
    {"house-16s", "pack-overvoltage.trip=57V;pack-undervoltage.trip=44V"},
    {"house-16s", "cell-spread.blocks=both;cell-spread.trip=300mV"},
    {"house-16s", "limits.min_soc=20%;limits.max_soc=80%;limits.lag=15s"},
    {"house-16s", "balancing.enabled=no"},
    {"house-16s", "tle9012.error_line=ERR;tle9012.error_signal=err-pin"},
    {"house-16s", "ltc2949.supply=5V;ltc2949.pack_divider=21"},
    {"house-16s", "mqtt.host=localhost;mqtt.home_assistant=yes"},
    {"house-16s", "mqtt.host=broker;mqtt.username=bmsd;mqtt.commands=yes;mqtt.tls=yes"},
    {"house-16s", "inverter.profile=victron;inverter.stop_current=0.1A"},
    {"house-16s", "tle9012.thermistor_beta=3950K;tle9012.thermistors=1"},
    {"house-16s", "precharge.resistance=47Ohm;lines.heartbeat_timeout=1s"},
    {"ebike-13s", "pack.cell_full=4.2V;pack.cell_empty=3V"},
    {"ebike-13s", "pack.cell_full=4V;pack.cell_empty=3.4V"},
    {"ebike-13s", "pack.cell_empty=2.8V"},
    {"ebike-13s", "pack.chemistry=LFP"},
    {"ebike-13s", "pack.capacity=5Ah"},
    {"ebike-13s", "ml5236.shunt=500uOhm;ml5236.bleed_resistance=100Ohm;ml5236.watchdog=2s"},
    {"traction-96s", "pack.chemistry=LTO"},
    {"traction-96s", "pack.chemistry=NMC"},
    {"traction-96s", "contactors.breaking_current=2000A;contactors.settle=50ms"},
    {"traction-96s", "insulation-low.trip=500Ohm/V"},
    {"traction-96s", "insulation.capacitance=1uF"},
};

static bool is_cautioned(const char *example, const char *overrides) {
    RESULT result = load_example(example, overrides);
    char expected[128];

    snprintf(expected, sizeof(expected), "--set: caution: %.*s: ", (int)strcspn(overrides, "="), overrides);
    if (strstr(result.cautions, expected))
        return true;
    print_error("%s with %s gives '%s%s'\n", example, overrides, result.errors, result.cautions);
    return false;
}

TEST(an_unsafe_setting_loads_and_is_named) {
    unsigned n_missed = 0;

    for (size_t i = 0; i < ELEMENTSOF(unsafe); i++)
        n_missed += !is_cautioned(unsafe[i].example, unsafe[i].overrides);
    assert_int_equal(n_missed, 0);
}

TEST(a_sound_setting_gets_no_caution) {
    unsigned n_noisy = 0;

    for (size_t i = 0; i < ELEMENTSOF(sound); i++) {
        RESULT result = load_example(sound[i].example, sound[i].overrides);
        if ((result.errors[0] || result.cautions[0]) && ++n_noisy)
            print_error("%s gives %s%s", sound[i].overrides, result.errors, result.cautions);
    }
    assert_int_equal(n_noisy, 0);
}

TEST(no_example_gets_a_caution_nor_does_its_printed_form) {
    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RESULT example = load_example(examples[i], NULL);
        CLEANUP(freep) char *printed = print(&example);
        RESULT reloaded = load(printed, NULL);

        assert_string_equal(example.cautions, "");
        assert_string_equal(reloaded.cautions, "");
    }
}

static unsigned count_miss(Fault fault, const char *setting) {
    char override[128];

    snprintf(override, sizeof(override), "%s.%s", fault_info(fault)->code, setting);
    return !is_cautioned("traction-96s", override);
}

/* The far end of the trip's range, or as near it as the other keys let it be. */
static unsigned count_missed_trip(Fault fault, double usual) {
    const FaultInfo *info = fault_info(fault);
    double end = info->falling ? info->section.keys[1].min : info->section.keys[1].max;
    char value[48], override[128];

    for (int halvings = 0; halvings < 12; halvings++) {
        unit_format(value, sizeof(value), usual + ldexp(end - usual, -halvings), info->unit);
        snprintf(override, sizeof(override), "%s.trip=%s", info->code, value);
        RESULT result = load_example("traction-96s", override);
        if (result.config)
            break;
    }
    return !is_cautioned("traction-96s", override);
}

TEST(no_fault_can_be_weakened_in_silence) {
    RESULT example = load_example("traction-96s", NULL);
    unsigned n_missed = 0;

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultRule *rule = &example.config->faults[fault];

        n_missed += count_miss(fault, "delay=1d");
        if (rule->blocks != DIRECTION_NONE)
            n_missed += count_miss(fault, "blocks=none") + count_miss(fault, "release_delay=1d");
        if (rule->latch)
            n_missed += count_miss(fault, "latch=no");
        if (rule->repeats > 0)
            n_missed += count_miss(fault, "repeats=0");
        if (fault_info(fault)->unit != UNIT_NONE)
            n_missed += count_missed_trip(fault, rule->trip);
    }
    assert_int_equal(n_missed, 0);
}

TEST(fets_on_lines_need_a_heartbeat_and_no_cutoff) {
    static const char fets[] = "ml5236.fets=no;fets.charge=CHG;fets.discharge=DSG;lines.cutoff=";
    char overrides[256];

    snprintf(overrides, sizeof(overrides), "lines.heartbeat=;%s", fets);
    assert_true(is_cautioned("ebike-13s", overrides));
    snprintf(overrides, sizeof(overrides), "lines.heartbeat=BEAT;%s", fets);
    RESULT result = load_example("ebike-13s", overrides);
    assert_string_equal(result.errors, "");
    assert_string_equal(result.cautions, "");
}

TEST(a_fet_without_its_line_is_refused) {
    RESULT charge = load_example("scooter-20s", "fets.charge=");
    RESULT discharge = load_example("scooter-20s", "fets.discharge=");

    assert_non_null(strstr(charge.errors, "fets.charge: is missing"));
    assert_non_null(strstr(discharge.errors, "fets.discharge: is missing"));
}

TEST(a_caution_has_its_line_and_a_refused_file_has_none) {
    static const char text[] = "[pack]\nname = a\nchemistry = NMC\ncells = 13\ncapacity = 14 Ah\n"
                               "charge_current = 5 A\ndischarge_current = 25 A\n"
                               "[ml5236]\ndevice = /dev/spidev0.0\nshunt = 1 mOhm\n"
                               "[lines]\ncutoff = OFF\n[short-circuit]\nblocks = charge\n";
    RESULT loaded = load(text, NULL);
    RESULT refused = load(text, "pack.cells=x");

    assert_string_equal(loaded.cautions, "/f:14: caution: short-circuit.blocks: discharging goes on through "
                                         "this fault: The pack's output is shorted.\n");
    assert_string_equal(refused.cautions, "");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_unsafe_setting_loads_and_is_named),
        cmocka_unit_test(a_sound_setting_gets_no_caution),
        cmocka_unit_test(no_example_gets_a_caution_nor_does_its_printed_form),
        cmocka_unit_test(no_fault_can_be_weakened_in_silence),
        cmocka_unit_test(fets_on_lines_need_a_heartbeat_and_no_cutoff),
        cmocka_unit_test(a_fet_without_its_line_is_refused),
        cmocka_unit_test(a_caution_has_its_line_and_a_refused_file_has_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
