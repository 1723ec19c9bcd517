/* A campaign is worth only what it draws. */

#include <string.h>

#include "bench.h"
#include "sim/campaign/draw.h"
#include "sim/script/scenario.h"

#define DRAWS 1500

/* Every scenario must be valid, and each text must come up in one. Returns the end of the longest. */
static int64_t assert_drawn(const char *example, const char **texts, size_t n_texts) {
    char path[PATH_SIZE];
    ConfigSource source = {.path = path, .chips = chip_sections};
    CLEANUP(world_freep) World *pack = bench_world(example, 1, NULL);
    Random random = {1};
    int64_t longest_us = 0;

    snprintf(path, sizeof(path), SOURCE_ROOT "/conf/examples/%s.ini", example);
    for (unsigned i = 0; i < DRAWS; i++) {
        char text[1 << 14] = "";
        CLEANUP(fclosep) FILE *file = fmemopen(text, sizeof(text), "w+");
        CLEANUP(scenario_freep) Scenario *scenario = NULL;

        assert_true(draw_scenario(pack, &source, &random, file) >= 0);
        rewind(file);
        assert_int_equal(scenario_read(&scenario, file, "drawn", &pack->config, stderr), 0);
        longest_us = MAX(longest_us, scenario->steps[scenario->n_steps - 1].time_us);
        for (size_t k = 0; k < n_texts; k++)
            if (texts[k] && strstr(text, texts[k]))
                texts[k] = NULL;
    }
    for (size_t k = 0; k < n_texts; k++)
        if (texts[k])
            fail_msg("no run of %s has '%s'", example, texts[k]);
    return longest_us;
}

TEST(a_contactor_pack_meets_every_lie_and_all_equipment_for_up_to_days) {
    const char *texts[] = {
        "ltc2949 reversed",  "ltc2949 zero", "ltc2949 half", "ltc2949 offset", "ltc2949 stuck",
        "ltc2949 unplugged", "obey deaf",    "obey lag",     "obey excess",    "obey voltage",
        "s standby",         "s inrush",     "s battery",    "s solar",        "ripple 100%",
        "watchdog-relay",    "driver-short", "feedback",     "s freeze",       "s kill",
        "s restart",         "s reload",     "s joint",      "pack.period=5s", "auto_connect=yes",
    };

    assert_true(assert_drawn("house-16s", texts, ELEMENTSOF(texts)) > 24 * 60 * US_PER_MIN);
}

TEST(a_pack_with_three_chips_meets_the_faults_of_each) {
    const char *texts[] = {
        "ml5236 reversed",   "ltc2949 reversed", "skew ml5236 cell",
        "skew tle9012 cell", "fet charge weld",  "fet discharge stuck",
    };

    assert_drawn("demo-14s", texts, ELEMENTSOF(texts));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_contactor_pack_meets_every_lie_and_all_equipment_for_up_to_days),
        cmocka_unit_test(a_pack_with_three_chips_meets_the_faults_of_each),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
