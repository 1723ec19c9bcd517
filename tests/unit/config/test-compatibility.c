/* What a release took, every later one must take, with the same meaning. The files in release-0.1/ stand for
 * those of its users: when a test here fails, mend the code. */

#include "unit.h"

#include <string.h>

#include <bmsd/monitor.h>

#include "config/cell-model-file.h"
#include "config/ini-reader.h"
#include "config/table.h"
#include "config/value.h"

#define RELEASE SOURCE_ROOT "/tests/unit/config/release-0.1/"
#define RELEASE_KEYS 498U

static Config *load(const char *path) {
    Config *config = NULL;

    assert_int_equal(config_load(&(ConfigSource){.path = path, .chips = chip_sections}, stderr, &config), 0);
    return config;
}

static const ConfigKey *find_key(const char *section_name, const char *name) {
    ConfigTable table;

    config_table_init(&table, chip_sections);
    for (size_t i = 0; i < table.n_sections; i++)
        for (size_t k = 0; k < table.sections[i]->n_keys; k++)
            if (strcmp(table.sections[i]->name, section_name) == 0 &&
                strcmp(table.sections[i]->keys[k].name, name) == 0)
                return &table.sections[i]->keys[k];
    fail_msg("%s.%s is gone", section_name, name);
    return NULL;
}

TEST(every_key_takes_what_it_took) {
    CLEANUP(text_reader_freep) TextReader *reader = NULL;
    CLEANUP(freep) Config *scratch = calloc(1, sizeof(*scratch));
    char section[INI_NAME_SIZE] = "";
    unsigned n_keys = 0;
    IniEntry entry;
    Error error;

    assert_int_equal(text_reader_open(&reader, RELEASE "keys.ini", INI_LIMITS, NULL), 0);
    while (ini_reader_next(reader, &entry, NULL) > 0) {
        if (entry.is_section) {
            memcpy(section, entry.name, sizeof(section));
            continue;
        }
        const ConfigKey *key = find_key(section, entry.name);
        for (char *rest = entry.value; rest;)
            if (value_parse(key, scratch, text_strip(strsep(&rest, "|")), "/", &error) < 0)
                fail_msg("%s.%s: %s", section, entry.name, error.text);
        n_keys++;
    }
    assert_int_equal(n_keys, RELEASE_KEYS);
}

TEST(a_pack_with_fets_means_what_it_meant) {
    CLEANUP(freep) Config *config = load(RELEASE "fets.ini");

    assert_string_equal(config->pack.name, "fets");
    assert_int_equal(config->pack.chemistry, CHEMISTRY_NCA);
    assert_int_equal(config->pack.n_cells, 14);
    assert_near(config->pack.capacity_ah, 30, 1e-9);
    assert_near(config->pack.charge_current_a, 15, 1e-9);
    assert_near(config->pack.cell_full_v, 4.1, 1e-9);
    assert_near(config->faults[FAULT_CHARGE_UNDERTEMPERATURE].trip, 5, 1e-9);
    assert_int_equal(config->n_monitors, 3);
    assert_int_equal(config->n_sensors, 6);
    assert_non_null(config_find_monitor(config, MONITOR_FETS));
    assert_string_equal(config->cell_model.name, "Cell #1");
    assert_string_equal(config->mqtt.username, "a #1");
    assert_false(config->pack.auto_connect || config->mqtt.commands);
}

TEST(a_pack_with_contactors_means_what_it_meant) {
    CLEANUP(freep) Config *config = load(RELEASE "contactors.ini");
    const LineSettings *coil = &config->contactors.coil[CONTACTOR_POSITIVE];
    const LineSettings *interlock = &config->lines.interlock;

    assert_int_equal(config_find_monitor(config, MONITOR_CELLS)->node_cells.count, 35);
    assert_string_equal(coil->chip, "gpiochip0");
    assert_true(coil->offset == 17 && !coil->active_low);
    assert_true(interlock->offset == 16 && interlock->active_low && interlock->bias == LINE_BIAS_PULL_UP);
    assert_near(config->precharge.capacitance_f, 2e-3, 1e-12);
    assert_near(config->insulation.resistance_ohm, 2e6, 1e-3);
    assert_int_equal(config->inverter.profile, INVERTER_PYLONTECH_HV);
}

TEST(a_cell_model_means_what_it_meant) {
    static const double pairs_ohm[] = {0.018, 0.030, 0.032, 0.027};
    CellModel model;

    assert_int_equal(cell_model_load(&model, RELEASE "cell.ini", NULL), 0);
    assert_near(model.capacity_ah, 3, 1e-9);
    assert_near(model.tau_s[1], 15, 1e-9);
    assert_near(model.hysteresis_soc, 0.02, 1e-9);

    CellCircuit circuit = cell_model_circuit(&model, 0.5, 0);
    assert_near(circuit.ocv_v, 3.77 - 0.003, 1e-6);
    assert_near(circuit.hysteresis_v, 0.008, 1e-6);
    assert_near(circuit.r0_ohm, 0.070, 1e-6);
    for (size_t k = 0; k < ELEMENTSOF(pairs_ohm); k++)
        assert_near(circuit.r_ohm[k], pairs_ohm[k], 1e-6);
    assert_near(circuit.error_v, 0.045, 1e-6);
}

TEST(every_shipped_model_keeps_its_name) {
    static const char *const names[] = {"a123_26650",  "generic_lfp", "generic_lto",
                                        "generic_nca", "generic_nmc", "panasonic_18650pf"};
    CellModel model;

    for (size_t i = 0; i < ELEMENTSOF(names); i++)
        assert_int_equal(cell_model_load_shipped(&model, names[i], NULL), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_takes_what_it_took),
        cmocka_unit_test(a_pack_with_fets_means_what_it_meant),
        cmocka_unit_test(a_pack_with_contactors_means_what_it_meant),
        cmocka_unit_test(a_cell_model_means_what_it_meant),
        cmocka_unit_test(every_shipped_model_keeps_its_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
