/* The driver on a link that is noisy, half dead or hostile. */

#include "rig.h"

#include <errno.h>

#include "chips/ml5236/driver.h"
#include "chips/ml5236/names.h"

typedef enum Damage {
    DAMAGE_DROP,
    DAMAGE_FAIL,
    DAMAGE_LATE,
    DAMAGE_MOSI_BIT,
    DAMAGE_MISO_BIT,
    DAMAGE_FORGE, /* a random answer to a poll, with a right CRC */
    DAMAGE_COUNT,
} Damage;

typedef struct Saboteur {
    Random random;
    Damage damage;
    unsigned frame;
} Saboteur;

static void forge(Random *random, const uint8_t *tx, uint8_t *rx, size_t size) {
    for (size_t i = 2; i < size; i++)
        rx[i] = random_next(random) & ml5236_register_bits(COMMAND_ADDRESS(tx[0]) + i - 2);
    rx[size - 1] = ml5236_answer_crc(CRC_START, tx, rx, size - 3);
}

static int damage_one_frame(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    Saboteur *saboteur = rig->context;
    uint8_t sent[BYTES_MAX];

    if (rig->n_frames != saboteur->frame)
        return spi_transfer(rig->wire, tx, rx, size);

    memset(rx, 0xFF, size);
    memcpy(sent, tx, size);
    if (saboteur->damage == DAMAGE_DROP || saboteur->damage == DAMAGE_FAIL)
        return saboteur->damage == DAMAGE_FAIL ? -EIO : 0;
    if (saboteur->damage == DAMAGE_LATE)
        rig_wait(rig, 20 * MS);
    if (saboteur->damage == DAMAGE_MOSI_BIT)
        sent[random_below(&saboteur->random, 3)] ^= 1 << random_below(&saboteur->random, 8);

    unsigned before = world_violations(rig->world);
    int r = spi_transfer(rig->wire, sent, rx, size);
    if (saboteur->damage == DAMAGE_MOSI_BIT)
        rig->violations_taken += world_violations(rig->world) - before;
    if (saboteur->damage == DAMAGE_MISO_BIT)
        rx[random_below(&saboteur->random, size)] ^= 1 << random_below(&saboteur->random, 8);
    if (saboteur->damage == DAMAGE_FORGE && tx[0] == (COMMAND_EC | INT_REQ1 << 1 | COMMAND_RW))
        forge(&saboteur->random, tx, rx, size);
    return r;
}

/* Steps the truth, so that a result left over from an earlier conversion is a wrong one. */
static void run_a_checked_cycle(Rig *rig, unsigned round) {
    double cell_v = 3.5 + 0.01 * (round % 50);
    double current_a = -1.0 - round % 40;

    rig_do(rig, "cell all voltage %gV", cell_v);
    rig_do(rig, "current %gA", current_a);
    int64_t changed_us = rig_now_us(rig);
    rig_run(rig, 100 * MS);
    while (rig->monitor->measuring)
        rig_run(rig, MS);

    if (rig->measured->current_a.time_us > changed_us)
        assert_near(rig->measured->current_a.value, current_a, 0.08);
    for (size_t cell = 0; cell < rig->measured->n_cells; cell++)
        if (rig->measured->cell_v[cell].time_us > changed_us)
            assert_near(rig->measured->cell_v[cell].value, cell_v, 0.003);
    assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    assert_int_equal(rig->worst.alarm_kinds, 0);
}

static void prepare(Rig *rig) {
    rig_connect(rig);
    rig->demand.balance[1] = rig->demand.balance[11] = true;
    rig_run(rig, rig->cycle_due_us - rig_now_us(rig) - MS);
}

TEST(no_single_bad_frame_costs_more_than_a_cycle) {
    for (Damage damage = 0; damage < DAMAGE_COUNT; damage++) {
        RIG("ebike-13s", "ml5236.zero_interval=1s");
        Saboteur saboteur = {.random = {damage}, .damage = damage};

        prepare(rig);
        rig->context = &saboteur;
        rig->meddle = damage_one_frame;
        for (unsigned round = 0; round < 1500; round++) {
            if (round % 4 == 0)
                saboteur.frame = rig->n_frames + 1 + random_below(&saboteur.random, 40);
            run_a_checked_cycle(rig, round);
        }
        assert_in_range(rig_oldest_us(rig), 0, 160 * MS);
        assert_int_equal(rig->monitor->health.resets, 0);
    }
}

TEST(no_single_bad_frame_keeps_a_fet_from_following) {
    for (Damage damage = 0; damage < DAMAGE_COUNT; damage++) {
        RIG("ebike-13s");
        Saboteur saboteur = {.random = {damage}, .damage = damage};

        rig_start(rig);
        rig->context = &saboteur;
        rig->meddle = damage_one_frame;
        for (unsigned round = 0; round < 200; round++) {
            Direction wanted = random_below(&saboteur.random, 4);

            saboteur.frame = rig->n_frames + 1 + random_below(&saboteur.random, 3);
            rig_demand(rig, wanted & DIRECTION_CHARGE, wanted & DIRECTION_DISCHARGE);
            rig_run(rig, 45 * MS);
            assert_int_equal(world_path(rig->world), wanted);
            rig_run(rig, 200 * MS);
        }
        assert_int_equal(rig->worst.alarm_kinds, 0);
    }
}

TEST(thirty_times_the_specified_noise_raises_no_alarm_and_stales_nothing) {
    RIG("ebike-13s");

    prepare(rig);
    rig_do(rig, "link spidev0.0 noise 3e-4");
    for (unsigned round = 0; round < 5000; round++)
        run_a_checked_cycle(rig, round);
    assert_in_range(rig_oldest_us(rig), 0, 300 * MS);
    assert_true(rig->monitor->health.crc_errors > 1000);
}

TEST(a_dead_or_half_dead_link_ends_with_open_fets_and_mends_by_itself) {
    static const struct {
        const char *fault;
        const char *cure;
        int64_t open_us;
    } cases[] = {
        {"chip ml5236 sdo high", "chip ml5236 sdo restore", 550 * MS},
        {"chip ml5236 sdo low", "chip ml5236 sdo restore", 550 * MS},
        {"link spidev0.0 cut", "link spidev0.0 restore", 2010 * MS},
        {"link spidev0.0 missing", "link spidev0.0 restore", 2010 * MS},
        {"chip ml5236 sdi low", "chip ml5236 sdi restore", 2550 * MS},
        {"chip ml5236 sdi high", "chip ml5236 sdi restore", 2550 * MS},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG("ebike-13s");

        prepare(rig);
        rig_do(rig, "%s", cases[i].fault);
        rig_run(rig, cases[i].open_us);
        assert_int_equal(world_path(rig->world), DIRECTION_NONE);
        assert_int_equal(rig->monitor->health.state, MONITOR_LOST);
        assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_FAILED);

        rig_demand(rig, false, false);
        rig_run(rig, 5 * US_PER_S);
        rig_do(rig, "%s", cases[i].cure);
        rig_run(rig, 300 * MS);
        assert_in_range(rig_age_us(rig, rig->measured->cell_v[0]), 0, 150 * MS);
        assert_int_equal(rig->worst.alarm_kinds, 0);
        rig_demand(rig, true, true);
        assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
    }
}

TEST(a_link_that_is_away_for_300_ms_moves_no_fet) {
    RIG("ebike-13s");

    prepare(rig);
    rig_do(rig, "link spidev0.0 cut");
    rig_run(rig, 300 * MS);
    rig_do(rig, "link spidev0.0 restore");
    for (unsigned round = 0; round < 5; round++)
        run_a_checked_cycle(rig, round);
    assert_in_range(rig_oldest_us(rig), 0, 500 * MS);
}

TEST(silicon_whose_crc_starts_from_00_works_with_its_key) {
    RIG("ebike-13s", "ml5236.crc_start=00");

    rig_do(rig, "chip ml5236 crc start-00");
    prepare(rig);
    run_a_checked_cycle(rig, 0);
}

/* Mostly the truth, so that the lies reach every state of the driver. */
static int answer_anything(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    Saboteur *saboteur = rig->context;
    int r = spi_transfer(rig->wire, tx, rx, size);

    if (tx[0] == (COMMAND_EC | FET << 1)) {
        assert_true(rig->demand.charge_fet || !(tx[1] & FET_CF));
        assert_true(rig->demand.discharge_fet || !(tx[1] & FET_DF));
    }
    if (random_below(&saboteur->random, 1000) < saboteur->frame)
        forge(&saboteur->random, tx, rx, size);
    return r;
}

TEST(a_chip_that_answers_anything_neither_hangs_the_driver_nor_gets_a_fet_closed) {
    static const unsigned lies_per_mille[] = {3, 30, 200, 1000};

    for (size_t i = 0; i < ELEMENTSOF(lies_per_mille); i++) {
        RIG("ebike-13s", "ml5236.wake_line=gpiochip0:25", "ml5236.interrupt_line=gpiochip0:24");
        Saboteur saboteur = {.random = {i}, .frame = lies_per_mille[i]};
        Random *random = &saboteur.random;

        rig->context = &saboteur;
        rig->meddle = answer_anything;
        rig_open(rig);
        for (unsigned round = 0; round < 1000; round++) {
            rig->demand.balance[random_below(random, 13)] ^= true;
            rig_demand(rig, random_chance(random, 0.5), random_chance(random, 0.5));
            if (!rig->monitor->job && random_chance(random, 0.2))
                rig_begin_job(rig, ml5236_operations[random_below(random, ML5236_OPERATION_COUNT)].name, "");
            rig_run(rig, random_below(random, 200 * MS));
        }
        assert_in_range(rig->worst.step_us, 0, 10 * MS);

        rig->meddle = NULL;
        rig_demand(rig, false, false);
        rig_run(rig, 4 * US_PER_S);
        assert_int_equal(rig_operate(rig, "wake", ""), OUTCOME_DONE);
        assert_int_equal(world_path(rig->world), DIRECTION_NONE);
        rig_excuse_violations(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_single_bad_frame_costs_more_than_a_cycle),
        cmocka_unit_test(no_single_bad_frame_keeps_a_fet_from_following),
        cmocka_unit_test(thirty_times_the_specified_noise_raises_no_alarm_and_stales_nothing),
        cmocka_unit_test(a_dead_or_half_dead_link_ends_with_open_fets_and_mends_by_itself),
        cmocka_unit_test(a_link_that_is_away_for_300_ms_moves_no_fet),
        cmocka_unit_test(silicon_whose_crc_starts_from_00_works_with_its_key),
        cmocka_unit_test(a_chip_that_answers_anything_neither_hangs_the_driver_nor_gets_a_fet_closed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
