/* The driver against resets, a bad link and a chip that makes no sense. */

#include "chips/ltc2949/coding.h"
#include "rig.h"
#include <errno.h>

#define LOAD_A (-50.0)

static Rig *start_loaded(const char *example) {
    Rig *rig = rig_start(example, NULL);

    rig_do(rig, "source 40V");
    rig_do(rig, "bypass %gA", LOAD_A);
    rig_run(rig, 400 * MS);
    return rig;
}

static void check_count(Rig *rig, double tolerance_as) {
    rig_do(rig, "bypass off");
    rig_run(rig, 500 * MS);
    assert_near(rig->measured->charge_out_as.value, world_pins(rig->world)->charge_out_as, tolerance_as);
    assert_near(rig->measured->charge_in_as.value, 0, 0.1);
}

static void check_sane(Rig *rig) {
    assert_int_equal(rig->measured->n_alarms, 0);
    assert_near(rig->measured->current_a.value, LOAD_A, 0.3);
    assert_near(rig->measured->load_v.value, 40, 0.2);
    assert_near(rig->measured->pack_v.value, world_pins(rig->world)->stack_v, 0.5);
}

static void check_sane_within_stale_time(Rig *rig) {
    check_sane(rig);
    assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 410 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->pack_v), 0, 600 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->load_v), 0, 600 * MS);
}

TEST(a_reset_at_any_moment_costs_under_half_a_second_and_no_charge) {
    for (int64_t offset_us = 0; offset_us < 200 * MS; offset_us += 5100) {
        RIG rig = start_loaded(offset_us < 100 * MS ? "house-16s" : "traction-96s");
        rig->after_cycle = check_sane_within_stale_time;
        rig_run(rig, offset_us);
        rig_do(rig, "chip ltc2949 reset");
        rig_run(rig, 500 * MS);
        assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
        assert_int_equal(rig->monitor->health.resets, 1);
        assert_contains(rig->monitor->health.detail, "reset by itself");
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
        rig->after_cycle = NULL;
        check_count(rig, 1);
    }
}

TEST(a_reset_is_found_between_slow_cycles) {
    RIG rig = rig_new("house-16s", SET("pack.period=5 s"));

    rig_open(rig);
    rig_run(rig, 6000 * MS);
    for (unsigned i = 1; i <= 10; i++) {
        rig_do(rig, "chip ltc2949 reset");
        rig_run(rig, 10450 * MS);
        assert_int_equal(rig->monitor->health.resets, i);
        assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 5000 * MS);
    }
}

TEST(a_thermal_shutdown_is_named) {
    RIG rig = rig_start("demo-14s", NULL);

    rig_do(rig, "chip ltc2949 die 175C");
    rig_run(rig, 1000 * MS);
    assert_int_equal(rig->monitor->health.state, MONITOR_LOST);
    assert_near(rig_signal(rig, "heartbeat"), 0, 0);
    rig_do(rig, "chip ltc2949 die 60C");
    rig_run(rig, 600 * MS);
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    assert_contains(rig->monitor->health.detail, "from heat");
}

TEST(a_lost_link_ages_the_readings_and_loses_no_charge) {
    static const char *const losses[] = {"cut", "missing"};

    for (size_t i = 0; i < ELEMENTSOF(losses); i++) {
        RIG rig = start_loaded("traction-96s");
        rig_do(rig, "link spidev0.1 %s", losses[i]);
        rig_run(rig, 1000 * MS);
        assert_int_equal(rig->monitor->health.state, MONITOR_LOST);
        assert_true(rig_age_us(rig, rig->measured->current_a) >= 1000 * MS);
        assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_FAILED);
        rig_do(rig, "bypass -200A");
        rig_run(rig, 4000 * MS);

        rig_do(rig, "link spidev0.1 restore");
        rig_run(rig, 300 * MS);
        assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
        assert_int_equal(rig->monitor->health.resets, 0);
        check_count(rig, 0.2);
    }
}

TEST(a_new_daemon_takes_over_a_chip_that_measures_or_is_falling_asleep) {
    for (int64_t pause_us = 0; pause_us < 600 * MS; pause_us += 23 * MS) {
        RIG rig = start_loaded("house-16s");
        rig->monitor->stopping = pause_us % 2000 != 0;
        rig_run(rig, 3 * MS);
        rig_wait(rig, pause_us);

        rig_open(rig);
        rig_run(rig, 1000 * MS);
        check_sane(rig);
        assert_near(rig->measured->charge_out_as.value, 0, 25);
        assert_string_equal(rig->monitor->health.detail, "");
    }
}

TEST(frozen_results_grow_old) {
    RIG rig = start_loaded("house-16s");

    rig_do(rig, "chip ltc2949 fault frozen");
    rig_run(rig, 3000 * MS);
    assert_true(rig_age_us(rig, rig->measured->load_v) >= 3000 * MS);
    assert_contains(rig->monitor->health.detail, "do not advance");
    rig_do(rig, "chip ltc2949 restore");
    rig_run(rig, 1200 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->load_v), 0, 360 * MS);
}

TEST(an_upset_register_is_put_right) {
    static const char *const upsets[][2] = {
        {"0x180 0x7F", "I1TH,p1.0x80,0x7F"},   {"0x0DE 0x00", "OCC1CTRL,0xDE,0x00"},
        {"0x0EC 0x05", "SLOT1MUXP,0xEC,0x05"}, {"0x0F5 0x0A", "FACTRL,0xF5,0x0A"},
        {"0x0F0 0x00", "OPCTRL,0xF0,0x00"},    {"0x0F2 0xFF", "FGPIOCTRL,0xF2,0xFF"},
        {"0x0FF 0x00", "REGSCTRL,0xFF,0x00"},  {"0x0FF 0xA0", "REGSCTRL,0xFF,0xA0"},
        {"0x0FF 0x81", "REGSCTRL,0xFF,0x81"},
    };

    for (size_t i = 0; i < ELEMENTSOF(upsets); i++) {
        RIG rig = start_loaded("house-16s");
        rig_do(rig, "chip ltc2949 poke %s", upsets[i][0]);
        rig_run(rig, 19000 * MS);
        check_sane_within_stale_time(rig);
        assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
        assert_null(strstr(rig->job.output, upsets[i][1]));
    }
}

typedef enum Mishap {
    BAD_REQUEST,
    BAD_REPLY,
    LOST_REQUEST,
    LOST_REPLY,
    PORT_ERROR,
    LATE,
    MISHAP_COUNT
} Mishap;

typedef struct Spoiler {
    Mishap mishap;
    unsigned countdown;
    Random random;
} Spoiler;

static int spoil_one_frame(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    Spoiler *spoiler = rig->context;
    uint8_t sent[BYTES_MAX];
    unsigned bit = random_below(&spoiler->random, 8 * (unsigned)size);

    if (spoiler->countdown-- != 0)
        return spi_transfer(rig->wire, tx, rx, size);

    memcpy(sent, tx, size);
    if (spoiler->mishap == BAD_REQUEST)
        sent[bit / 8] ^= (uint8_t)(1U << bit % 8);
    if (spoiler->mishap == LATE)
        rig_wait(rig, 20 * MS);
    if (spoiler->mishap != LOST_REQUEST && spoiler->mishap != PORT_ERROR)
        spi_transfer(rig->wire, sent, rx, size);
    if (spoiler->mishap == BAD_REPLY)
        rx[bit / 8] ^= (uint8_t)(1U << bit % 8);
    if (spoiler->mishap == LOST_REQUEST || spoiler->mishap == LOST_REPLY)
        memset(rx, 0xFF, size);
    return spoiler->mishap == PORT_ERROR ? -EIO : 0;
}

/* The current changes after every cycle, so an old sample that passes for new shows. */
static void check_new_sample(Rig *rig) {
    double current_a = world_pins(rig->world)->current_a;

    assert_int_equal(rig->measured->n_alarms, 0);
    assert_near(rig->measured->current_a.value, current_a, 0.3);
    assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 30 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->load_v), 0, 360 * MS);
    assert_near(rig->measured->load_v.value, 40, 0.2);
    rig_do(rig, "bypass %gA", current_a < LOAD_A - 5 ? LOAD_A : current_a - 1);
}

TEST(no_single_bad_frame_costs_a_sample) {
    static const char *const examples[] = {"house-16s", "traction-96s"};

    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RIG rig = start_loaded(examples[i]);
        Spoiler spoiler = {.random = {i}};

        rig->after_cycle = check_new_sample;
        rig->meddle = spoil_one_frame;
        rig->context = &spoiler;
        for (unsigned round = 0; round < 40 * MISHAP_COUNT; round++) {
            spoiler.mishap = (Mishap)(round % MISHAP_COUNT);
            spoiler.countdown = round / MISHAP_COUNT % 20;
            rig->demand.insulation_positive = round % 4 < 2;
            rig_run(rig, 500 * MS);
        }
        assert_string_equal(rig->monitor->health.detail, "");
        rig->after_cycle = NULL;
        check_count(rig, 0.5);
        rig_excuse_violations(rig);
    }
}

/* Loses an RDCV, changes the current, and loses the ADCV that would have sampled it. */
static int lose_read_then_trigger(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    unsigned *lost = rig->context;

    if (*lost >= 2 || (unsigned)(tx[0] << 8 | tx[1]) != (*lost == 0 ? COMMAND_RDCV : COMMAND_ADCV))
        return spi_transfer(rig->wire, tx, rx, size);
    ++*lost;
    rig_do(rig, "bypass 20A");
    memset(rx, 0xFF, size);
    return 0;
}

TEST(an_unread_sample_does_not_pass_for_the_next) {
    RIG rig = start_loaded("house-16s");
    unsigned lost = 0;

    rig->meddle = lose_read_then_trigger;
    rig->context = &lost;
    rig_run(rig, 100 * MS);
    assert_int_equal(lost, 2);
    assert_near(rig->measured->current_a.value, 20, 0.3);
}

/* Stalls the host as it clears STATUS, with the memory locked, and changes the load's voltage meanwhile. */
static int stall_under_the_lock(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    if (tx[0] == DCMD && tx[1] == 0x80 && !(tx[COMMAND_SIZE] & ID_READ)) {
        rig->meddle = NULL;
        *(int64_t *)rig->context = rig_now_us(rig);
        rig_do(rig, "source 20V");
        rig_wait(rig, 310 * MS);
    }
    return spi_transfer(rig->wire, tx, rx, size);
}

TEST(results_that_the_lock_held_back_do_not_pass_for_new) {
    RIG rig = start_loaded("house-16s");
    int64_t changed_us = TIME_NEVER;

    rig->meddle = stall_under_the_lock;
    rig->context = &changed_us;
    rig_do(rig, "chip ltc2949 poke 0xDD 0x04");
    for (unsigned i = 0; i < 1000 && rig->measured->load_v.time_us < changed_us; i++)
        rig_run(rig, 1 * MS);
    assert_near(rig->measured->load_v.value, 20, 0.2);
}

TEST(no_single_bad_frame_spoils_the_start) {
    for (unsigned round = 0; round < 180 * 3; round++) {
        RIG rig = rig_new("house-16s", NULL);
        Spoiler spoiler = {(Mishap)((round + round / 180 * 2) % MISHAP_COUNT), round % 180, {round}};

        rig_do(rig, "source 40V");
        rig_do(rig, "bypass %gA", LOAD_A);
        rig_open(rig);
        rig->meddle = spoil_one_frame;
        rig->context = &spoiler;
        rig_run(rig, 950 * MS);
        check_sane(rig);
        assert_string_equal(rig->monitor->health.detail, "");
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
        if (spoiler.mishap == BAD_REQUEST)
            rig_excuse_violations(rig);
    }
}

TEST(a_noisy_link_raises_no_alarm_and_leaves_nothing_stale) {
    static const char *const examples[] = {"house-16s", "traction-96s"};

    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RIG rig = start_loaded(examples[i]);
        rig_do(rig, "link spidev0.1 noise 1e-5");
        rig->after_cycle = check_new_sample;
        rig_run(rig, 15 * US_PER_MIN);
        assert_true(rig->monitor->health.crc_errors > 50);
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
        rig->after_cycle = NULL;
        check_count(rig, 10);
    }
}

/* Now and then replaces the data of an answer, and gives it a good PEC. */
static int answer_anything(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    Random *random = rig->context;
    size_t start = tx[0] == DCMD ? DCMD_HEADER_SIZE : COMMAND_SIZE;
    size_t group = tx[0] == DCMD ? ltc2949_id_group_size(tx[COMMAND_SIZE]) : RDCV_GROUP_SIZE;
    int r = spi_transfer(rig->wire, tx, rx, size);

    for (size_t at = start; at + group + PEC_SIZE <= size; at += group + PEC_SIZE) {
        if (!random_chance(random, 0.02))
            continue;
        for (unsigned n = 1 + random_below(random, (unsigned)group); n > 0; n--)
            rx[at + random_below(random, (unsigned)group)] = (uint8_t)random_next(random);
        ltc2949_put(rx + at + group, PEC_SIZE, ltc2949_pec(rx + at, group));
    }
    return r;
}

TEST(a_chip_that_answers_anything_breaks_nothing) {
    static const char *const operations[] = {"registers",   "waveform", "self-test",
                                             "eeprom-save", "reset",    "wake"};
    RIG rig = rig_start("traction-96s", SET("ltc2949.thermistors=4"));
    Random random = {7};
    double in_as = 0, out_as = 0;

    rig->meddle = answer_anything;
    rig->context = &random;
    for (unsigned round = 0; round < 120; round++) {
        rig_run(rig, 1000 * MS);
        if (round % 4 == 0)
            rig_operate(rig, operations[round / 4 % ELEMENTSOF(operations)], "");
        assert_true(rig->measured->charge_in_as.value >= in_as &&
                    rig->measured->charge_out_as.value >= out_as);
        in_as = rig->measured->charge_in_as.value;
        out_as = rig->measured->charge_out_as.value;
        assert_true(isfinite(in_as + out_as + rig->measured->current_a.value + rig->measured->pack_v.value));
    }

    rig->meddle = NULL;
    rig_run(rig, 2000 * MS);
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    assert_near(rig->measured->current_a.value, 0, 0.3);
    rig_excuse_violations(rig);
}

TEST(a_chip_that_keeps_factrl_in_standby_converts_again) {
    RIG rig = rig_start("traction-96s", NULL);

    rig_do(rig, "chip ltc2949 fault factrl-kept");
    assert_int_equal(rig_operate(rig, "self-test", ""), OUTCOME_DONE);
    assert_int_equal(rig_operate(rig, "sleep", ""), OUTCOME_DONE);
    rig_run(rig, 500 * MS);
    assert_int_equal(rig_operate(rig, "wake", ""), OUTCOME_DONE);
    rig_run(rig, 500 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 100 * MS);
}

TEST(registers_that_hold_01_are_not_taken_for_a_booting_chip) {
    /* One count in each of ACCIDB1 and ACCIDB2. The run covers a whole round of the audit. */
    RIG rig = rig_start("house-16s", SET("ltc2949.dead_band=10 mA"));

    rig_run(rig, 20000 * MS);
    assert_string_equal(rig->monitor->health.detail, "");
    assert_int_equal(rig->monitor->health.retries, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reset_at_any_moment_costs_under_half_a_second_and_no_charge),
        cmocka_unit_test(a_reset_is_found_between_slow_cycles),
        cmocka_unit_test(a_thermal_shutdown_is_named),
        cmocka_unit_test(a_lost_link_ages_the_readings_and_loses_no_charge),
        cmocka_unit_test(a_new_daemon_takes_over_a_chip_that_measures_or_is_falling_asleep),
        cmocka_unit_test(frozen_results_grow_old),
        cmocka_unit_test(an_upset_register_is_put_right),
        cmocka_unit_test(no_single_bad_frame_costs_a_sample),
        cmocka_unit_test(an_unread_sample_does_not_pass_for_the_next),
        cmocka_unit_test(results_that_the_lock_held_back_do_not_pass_for_new),
        cmocka_unit_test(no_single_bad_frame_spoils_the_start),
        cmocka_unit_test(a_noisy_link_raises_no_alarm_and_leaves_nothing_stale),
        cmocka_unit_test(a_chip_that_answers_anything_breaks_nothing),
        cmocka_unit_test(a_chip_that_keeps_factrl_in_standby_converts_again),
        cmocka_unit_test(registers_that_hold_01_are_not_taken_for_a_booting_chip),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
