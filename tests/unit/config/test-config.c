/* The loader, on the real table of keys and the example files. */

#include "unit.h"

#include <string.h>

#include <bmsd/config.h>
#include <bmsd/monitor.h>

#include "config/ini-reader.h"
#include "config/table.h"
#include "config/value.h"
#include "loading.h"

/* Eleven lines. */
#define SMALL_PACK                                                                                \
    "[ml5236]\ndevice = /dev/spidev0.0\nshunt = 1 mOhm\nthermistors = 2\n"                        \
    "[pack]\nname = small\nchemistry = NMC\ncells = 13\ncapacity = 14 Ah\ncharge_current = 5 A\n" \
    "discharge_current = 25 A\n"

static void expect_errors(const char *text, const char *override, const char *expected) {
    RESULT result = load(text, override);
    assert_string_equal(result.errors, expected);
}

TEST(every_example_prints_a_file_that_loads_to_the_same) {
    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RESULT first = load_example(examples[i], NULL);
        CLEANUP(freep) char *printed = print(&first);
        RESULT second = load(printed, NULL);
        CLEANUP(freep) char *reprinted = print(&second);

        assert_string_equal(printed, reprinted);
        assert_true(config_can_reload(first.config, second.config, stderr));
        assert_memory_equal(examples[i], first.config->pack.name, strcspn(examples[i], "-"));
    }
}

static void expect_refused_or_printable(const char *example, const char *override) {
    RESULT first = load_example(example, override);
    if (!first.config)
        return;

    CLEANUP(freep) char *printed = print(&first);
    RESULT second = load(printed, NULL);
    if (!second.config)
        fail_msg("%s with %s prints a file that gives %s", example, override, second.errors);
}

static void try_ends_of_ranges(const char *example, const ConfigSection *section) {
    for (const ConfigKey *key = section->keys; key < section->keys + section->n_keys; key++)
        for (unsigned end = 0; key->type <= KEY_COUNT && end < 2; end++) {
            char value[48], override[128];

            unit_format(value, sizeof(value), end ? key->max : key->min,
                        key->type == KEY_DURATION ? UNIT_SECOND : key->unit);
            snprintf(override, sizeof(override), "%s.%s=%s", section->name, key->name, value);
            expect_refused_or_printable(example, override);
        }
}

/* After a crash, the service opens the switches from the printed file. */
TEST(whatever_is_accepted_prints_a_file_that_loads) {
    RESULT demo = load_example("demo-14s", NULL);
    RESULT traction = load_example("traction-96s", NULL);
    ConfigTable table;

    config_table_init(&table, chip_sections);
    for (size_t i = 0; i < table.n_sections; i++)
        if (config_table_settings(&table, i, traction.config))
            try_ends_of_ranges("traction-96s", table.sections[i]);
        else if (config_table_settings(&table, i, demo.config))
            try_ends_of_ranges("demo-14s", table.sections[i]);
    expect_refused_or_printable("house-16s", "pack.cell_empty=3.4V");
    expect_refused_or_printable("ebike-13s", "mqtt.username=a\"b'c\td");
}

TEST(a_derived_default_that_is_out_of_range_asks_for_a_value) {
    expect_errors(SMALL_PACK "[switching]\nrest_current = 30 A\n", NULL,
                  "/f:12: switching.diode_current: give a value, because the default (4 x rest_current) does "
                  "not suit this pack: '120 A' is out of range; it must be 20 mA to 100 A\n");
}

TEST(a_mistyped_chemistry_is_not_held_against_the_cell_model) {
    expect_errors(SMALL_PACK "[estimator]\ncell_model = generic_nmc\n", "pack.chemistry=NMX",
                  "--set: pack.chemistry: 'NMX' is not LFP, NMC, NCA or LTO; did you mean 'NMC'?\n");
}

TEST(every_chemistry_has_defaults_that_agree) {
    static const char *const choices[] = {"pack.chemistry=LFP", "pack.chemistry=NMC", "pack.chemistry=nca",
                                          "pack.chemistry=LTO"};

    for (unsigned i = 0; i < ELEMENTSOF(choices); i++) {
        RESULT result = load_example("traction-96s", choices[i]);
        assert_string_equal(result.errors, "");
        assert_int_equal(result.config->pack.chemistry, i);
        assert_true(result.config->faults[FAULT_CELL_OVERVOLTAGE].trip > result.config->pack.cell_full_v);
    }
}

TEST(every_row_of_the_table_is_sound) {
    static const size_t sizes[KEY_LINE + 1] = {
        [KEY_QUANTITY] = sizeof(double),   [KEY_DURATION] = sizeof(int64_t), [KEY_COUNT] = sizeof(unsigned),
        [KEY_COUNTS] = sizeof(CountList),  [KEY_BOOL] = sizeof(bool),        [KEY_CHOICE] = sizeof(unsigned),
        [KEY_LINE] = sizeof(LineSettings),
    };
    CLEANUP(freep) Config *scratch = calloc(1, sizeof(*scratch));
    ConfigTable table;
    Error error;

    config_table_init(&table, chip_sections);
    for (size_t i = 0; i < table.n_sections; i++) {
        const ConfigSection *section = table.sections[i];
        for (const ConfigKey *key = section->keys; key < section->keys + section->n_keys; key++) {
            if (!key->help || !key->help[0] || (sizes[key->type] && sizes[key->type] != key->size) ||
                (key->type <= KEY_COUNTS && key->min >= key->max) ||
                (config_table_is_chip(&table, i) && key->offset + key->size > MONITOR_SETTINGS_SIZE))
                fail_msg("%s.%s lacks help or a range, or does not fit its field", section->name, key->name);
            for (unsigned c = 0; c < CHEMISTRY_COUNT; c++) {
                const char *text = key->presets[c] ? key->presets[c] : key->fallback;
                if (text && value_parse(key, scratch, text, "/", &error) < 0)
                    fail_msg("%s.%s: %s", section->name, key->name, error.text);
            }
        }
    }
}

/* For every key that takes a number, a word or a line: a bad value is refused, and nothing else is. */
TEST(one_bad_value_makes_one_error) {
    static const char *const packs[] = {"demo-14s", "house-16s", "traction-96s"};
    unsigned n_noisy = 0;
    ConfigTable table;

    config_table_init(&table, chip_sections);
    for (size_t e = 0; e < ELEMENTSOF(packs); e++) {
        RESULT clean = load_example(packs[e], NULL);
        for (size_t i = 0; i < table.n_sections; i++) {
            const ConfigSection *section = table.sections[i];
            size_t n_keys = config_table_settings(&table, i, clean.config) ? section->n_keys : 0;
            for (const ConfigKey *key = section->keys; key < section->keys + n_keys; key++) {
                char override[128];
                if (key->type == KEY_TEXT || key->type == KEY_PATH)
                    continue;
                snprintf(override, sizeof(override), "%s.%s=x x", section->name, key->name);
                RESULT result = load_example(packs[e], override);
                assert_null(result.config);
                if (strchr(result.errors, '\n')[1] != '\0' && ++n_noisy)
                    print_error("%s", result.errors);
            }
        }
    }
    assert_int_equal(n_noisy, 0);
}

TEST(a_mistyped_safety_key_is_refused_with_its_line_and_the_nearest_spelling) {
    expect_errors(SMALL_PACK "[charge-undertemperature]\ntirp = 5 C\n", NULL,
                  "/f:13: charge-undertemperature.tirp: unknown key; did you mean 'trip'?\n");
    expect_errors(
        SMALL_PACK "[charge-undertemperture]\nlatch = yes\n", NULL,
        "/f:12: unknown section [charge-undertemperture]; did you mean [charge-undertemperature]?\n");
    expect_errors(SMALL_PACK "interlock = LOOP\n", NULL,
                  "/f:12: pack.interlock: unknown key here; it belongs in [lines]\n");
}

TEST(a_repeated_key_names_both_lines) {
    expect_errors(SMALL_PACK "[lines]\n[pack]\ncells = 13\n", NULL,
                  "/f:14: pack.cells: repeated key; it is also set on line 8\n");
}

TEST(all_errors_come_in_one_run_in_the_order_of_the_file) {
    expect_errors(SMALL_PACK
                  "cell_full = 4.1\nperiod = 1 h\nauto_connect = yse\noops\n[lines]\ninterlock =\n",
                  "pack.cels=3",
                  "/f:12: pack.cell_full: '4.1' has no unit; write it with V or mV\n"
                  "/f:13: pack.period: '1 h' is out of range; it must be 20 ms to 5 s\n"
                  "/f:14: pack.auto_connect: 'yse' is not yes or no; did you mean 'yes'?\n"
                  "/f:15: 'oops' is not 'key = value', '[section]' or a '# comment'\n"
                  "/f:17: lines.interlock: the value is missing\n"
                  "--set: pack.cels: unknown key; did you mean 'cells'?\n");
}

TEST(contradictions_are_refused) {
    static const char *const cases[][2] = {
        {"cell-overvoltage.release=4.4V", "cell-overvoltage.release"},
        {"pack.cells=97", "tle9012.cells"},
        {"lines.interlock=/dev/gpiochip0:017 active-low", "already used by contactors.positive on line"},
        {"tle9012.ring_device=/dev/ttyS1", "already used by tle9012.device on line"},
        {"contactors.positive=", "the value is missing"},
        {"contactors.positive=17", "gpiochip0:17"},
        {"contactors.positive=K1 activelow", "did you mean 'active-low'?"},
        {"tle9012.cells=65 x 12", "more than 64"},
        {"pack.cells=96.5", "not a whole number"},
        {"cells=96", "SECTION.KEY=VALUE"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RESULT result = load_example("traction-96s", cases[i][0]);
        if (!strstr(result.errors, cases[i][1]))
            fail_msg("%s gave '%s'", cases[i][0], result.errors);
    }
}

TEST(a_file_as_people_type_it_gives_the_clean_result) {
    RESULT clean = load(SMALL_PACK "cell_full = 4.1 V\n", NULL);
    RESULT typed =
        load("\xEF\xBB\xBF; mine\r\n  [ Pack ]# first\r\n  name = \"small\" ; why\r\n\tChemistry: nmc\r\n"
             "    cells=13 # 13s4p\r\n  capacity = 14000mAh\r\n  charge-current = 5A\r\n"
             "  discharge_current = 25 A\r\n  cell_full = 4,1 V\r\n\r\n[ML5236]\r\n"
             "device = '/dev/spidev0.0'\r\nshunt = 1000 µΩ\r\nthermistors = 2",
             NULL);
    CLEANUP(freep) char *expected = print(&clean);
    CLEANUP(freep) char *actual = print(&typed);

    assert_string_equal(actual, expected);
}

TEST(a_long_line_is_taken_whole_or_refused) {
    char value[INI_LINE_MAX], text[2 * INI_LINE_MAX];
    IniEntry entry;

    for (size_t length = 1; length < sizeof(value); length += length < 300 ? 1 : 97) {
        for (size_t i = 0; i < length; i++)
            value[i] = "ab ;#c "[i % 7];
        value[length] = '\0';
        int size = snprintf(text, sizeof(text), "k = \"%s\" # c\n", value);
        CLEANUP(fclosep) FILE *file = fmemopen(text, (size_t)size, "r");
        CLEANUP(text_reader_freep) TextReader *reader = NULL;

        assert_int_equal(text_reader_new(&reader, file, "f", INI_LIMITS, NULL), 0);
        assert_int_equal(ini_reader_next(reader, &entry, NULL), 1);
        assert_string_equal(entry.value, value);
    }

    snprintf(text, sizeof(text), SMALL_PACK "period = 1%*sms\n", (int)INI_LINE_MAX, "");
    expect_errors(text, NULL, "/f:12: the line is longer than the limit of 4096 bytes\n");
}

static void expect_reload(const char *override, const char *expected) {
    RESULT running = load_example("house-16s", NULL);
    RESULT next = load_example("house-16s", override);
    CLEANUP(freep) char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);

    assert_string_equal(next.errors, "");
    assert_int_equal(config_can_reload(running.config, next.config, out), expected[0] == '\0');
    fclose(out);
    assert_string_equal(text, expected);
}

TEST(a_reload_takes_limits_and_names_what_needs_a_restart) {
    expect_reload("pack.charge_current=100A", "");
    expect_reload("cell-overvoltage.delay=1s", "");
    expect_reload("lines.interlock=LOOP",
                  "lines.interlock: the change from nothing to LOOP needs a restart\n");
    expect_reload("tle9012.cells=7,9", "tle9012.cells: the change from 2 x 8 to 7, 9 needs a restart\n");
}

TEST(a_reload_does_not_pass_over_a_changed_cell_model) {
    RESULT running = load_example("house-16s", NULL);
    RESULT next = load_example("house-16s", NULL);
    char text[128] = "";
    FILE *out = fmemopen(text, sizeof(text), "w");

    next.config->cell_model.ocv_v[3] += 0.01F;
    assert_false(config_can_reload(running.config, next.config, out));
    fclose(out);
    assert_non_null(strstr(text, "estimator.cell_model"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_example_prints_a_file_that_loads_to_the_same),
        cmocka_unit_test(whatever_is_accepted_prints_a_file_that_loads),
        cmocka_unit_test(a_derived_default_that_is_out_of_range_asks_for_a_value),
        cmocka_unit_test(a_mistyped_chemistry_is_not_held_against_the_cell_model),
        cmocka_unit_test(every_chemistry_has_defaults_that_agree),
        cmocka_unit_test(every_row_of_the_table_is_sound),
        cmocka_unit_test(one_bad_value_makes_one_error),
        cmocka_unit_test(a_mistyped_safety_key_is_refused_with_its_line_and_the_nearest_spelling),
        cmocka_unit_test(a_repeated_key_names_both_lines),
        cmocka_unit_test(all_errors_come_in_one_run_in_the_order_of_the_file),
        cmocka_unit_test(contradictions_are_refused),
        cmocka_unit_test(a_file_as_people_type_it_gives_the_clean_result),
        cmocka_unit_test(a_long_line_is_taken_whole_or_refused),
        cmocka_unit_test(a_reload_takes_limits_and_names_what_needs_a_restart),
        cmocka_unit_test(a_reload_does_not_pass_over_a_changed_cell_model),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
