/* Damaged frames, damage that passes the CRC, and a chain that answers anything at all. */

#include "chips/tle9012/decoder.h"
#include "chips/tle9012/driver.h"
#include "rig.h"

static const char *const mishaps[] = {"corrupt", "drop", "late"};

TEST(no_single_bad_frame_costs_a_reading) {
    static const char *const chains[] = {"4 x 12", "6 x 8", "16 x 3"};
    for (size_t chain = 0; chain < ELEMENTSOF(chains); chain++) {
        Rig *rig = rig_start(48, chains[chain], "");
        for (unsigned frame = 1; frame <= 48; frame++)
            for (size_t i = 0; i < ELEMENTSOF(mishaps); i++) {
                rig_do(rig, "link ttyS1 %s %u", mishaps[i], frame);
                rig->demand.balance[7] = !rig->demand.balance[7];
                rig_run(rig, frame > 15 ? 300 * MS : 100 * MS);
            }
        assert_in_range(rig->worst.cell_age_us, 1, 100 * MS);
        assert_near(rig->worst.cell_error_v, 0, 3e-3);
        assert_int_equal(rig->worst.alarm_kinds + rig->health->resets, 0);
        assert_true(rig->health->crc_errors > 0 && rig->health->timeouts > 0 && rig->health->retries > 0);
        rig_free(rig);
    }
}

TEST(no_single_bad_frame_spoils_the_start) {
    for (unsigned frame = 1; frame <= 130; frame++)
        for (size_t i = 0; i < ELEMENTSOF(mishaps) && (i == 0 || frame <= 30); i++) {
            Rig *rig = rig_new(12, "3 x 4", frame % 2 ? "" : RING);
            rig_do(rig, "link ttyS1 %s %u", mishaps[i], frame);
            rig_open(rig);
            rig_run(rig, 390 * MS);
            rig->worst = (Record){0};
            rig_run(rig, 400 * MS);
            if (rig->worst.cell_age_us > 100 * MS || rig->worst.cell_error_v > 3e-3 || rig->worst.alarm_kinds)
                fail_msg("%s %u: %s", mishaps[i], frame, rig->health->detail);
            rig_free(rig);
        }
}

/* Ten times the rate that the driver is meant for, so that a minute holds as many double hits as 100. */
TEST(steady_noise_raises_no_alarm) {
    Rig *rig = rig_start(96, "8 x 12", RING);
    rig->demand.balance[40] = true;
    rig_do(rig, "link all noise 1e-4");
    rig_run(rig, 60 * SECONDS);
    assert_in_range(rig->worst.cell_age_us, 1, 200 * MS);
    assert_near(rig->worst.cell_error_v, 0, 3e-3);
    assert_int_equal(rig->worst.alarm_kinds + rig->health->resets, 0);
    assert_true(rig->health->crc_errors > 200);
    rig_free(rig);
}

TEST(a_damaged_write_to_any_setting_is_undone_and_publishes_nothing_wrong) {
    Random random = {1};
    for (RegisterSet left = SETTINGS_REGISTERS; left; left &= left - 1) {
        const RegisterInfo *info = &tle_registers[register_set_first(left)];
        Rig *rig = rig_start(20, "12, 8", "");
        const Node *node = &((const Driver *)rig->monitor->driver)->nodes[1];
        unsigned value = (unsigned)random_next(&random) & info->steady;

        rig_do(rig, "chip tle9012 node 2 write %u %u", info->address, value);
        for (unsigned cycle = 0; cycle < 40; cycle++) {
            rig_do(rig, "chip tle9012 mend"); /* keeps the model from blaming the driver */
            rig_run(rig, 100 * MS);
        }
        if (rig->worst.cell_error_v > 3e-3 || rig->worst.cell_age_us > 500 * MS ||
            rig->worst.sensor_age_us > SECONDS || rig->worst.alarm_kinds)
            fail_msg("%s = %04X: off by %g V, %d ms old, alarms %#x", info->name, value,
                     rig->worst.cell_error_v, (int)(rig->worst.cell_age_us / MS), rig->worst.alarm_kinds);
        rig_expect_healthy(rig, 0);
        assert_int_equal((node->value[register_set_first(left)] ^ node->desired[register_set_first(left)]) &
                             info->steady,
                         0);
        assert_near(rig_signal(rig, "balancing"), 0, 0);
        rig_free(rig);
    }
}

/* Stands between the driver and the model, and puts well-formed nonsense in place of some of what it reads.
 */
typedef struct Liar {
    Uart uart;
    Uart *wire;
    Random random;
    double rate;
    size_t echo_left;
    Decoder decoder;
    FILE *sink;
} Liar;

static int liar_write(Uart *uart, const uint8_t *data, size_t size) {
    Liar *liar = CONTAINER_OF(uart, Liar, uart);
    liar->echo_left = size;
    tle_decode(&liar->decoder, &(Frame){.tx = data, .size = size}, liar->sink);
    return uart_write(liar->wire, data, size);
}

static void forge(Liar *liar, uint8_t *answer) {
    uint8_t plain[TLE_ANSWER_SIZE];
    for (size_t i = 0; i < TLE_ANSWER_SIZE; i++)
        plain[i] = random_chance(&liar->random, i < 2 ? 0.2 : 1) ? (uint8_t)random_next(&liar->random)
                                                                 : tle_mirror(answer[i]);
    plain[TLE_ANSWER_SIZE - 1] = tle_crc(plain, TLE_ANSWER_SIZE - 1);
    for (size_t i = 0; i < TLE_ANSWER_SIZE; i++)
        answer[i] = tle_mirror(plain[i]);
}

static ssize_t liar_read(Uart *uart, uint8_t *data, size_t size) {
    Liar *liar = CONTAINER_OF(uart, Liar, uart);
    size_t count = (size_t)uart_read(liar->wire, data, size);
    size_t echoed = MIN(count, liar->echo_left);

    liar->echo_left -= echoed;
    for (size_t at = echoed; at + TLE_ANSWER_SIZE <= count; at += TLE_ANSWER_SIZE)
        if (random_chance(&liar->random, liar->rate))
            forge(liar, data + at);
    if (random_chance(&liar->random, liar->rate / 2))
        for (size_t end = random_below(&liar->random, (unsigned)size + 1); count < end; count++)
            data[count] = (uint8_t)random_next(&liar->random);
    tle_decode(&liar->decoder, &(Frame){.rx = data, .size = count}, liar->sink);
    return (ssize_t)count;
}

TEST(a_chain_that_answers_anything_neither_hangs_nor_crashes_the_driver) {
    static const double rates[] = {0.003, 0.03, 0.3, 1};
    for (size_t i = 0; i < 2 * ELEMENTSOF(rates); i++) {
        Rig *rig = rig_start(40, i % 2 ? "10 x 4" : "12, 12, 9, 7", "");
        Link *link = &((Driver *)rig->monitor->driver)->chains[0].link;
        Liar liar = {{.write = liar_write, .read = liar_read},
                     link->uart,
                     {i},
                     rates[i / 2],
                     .sink = fopen("/dev/null", "w")};

        link->uart = &liar.uart;
        for (unsigned cycle = 0; cycle < 50; cycle++) {
            rig_do(rig, "chip tle9012 mend"); /* keeps the model from blaming the driver */
            rig_run(rig, 100 * MS);
            for (size_t at = 0; at < rig->measured->n_alarms; at++)
                assert_true(rig->measured->alarms[at].index < 40 && rig->measured->alarms[at].node <= 10);
        }
        assert_in_range(rig->worst.cycle_us, 0, 500 * MS);
        assert_near(rig->worst.cell_error_v, 0, 0.2);

        link->uart = liar.wire;
        fclose(liar.sink);
        rig_run(rig, 3 * SECONDS);
        rig_expect_healthy(rig, KIND(ALARM_BALANCING_OVERCURRENT) | KIND(ALARM_BALANCING_UNDERCURRENT));
        rig_free(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_single_bad_frame_costs_a_reading),
        cmocka_unit_test(no_single_bad_frame_spoils_the_start),
        cmocka_unit_test(steady_noise_raises_no_alarm),
        cmocka_unit_test(a_damaged_write_to_any_setting_is_undone_and_publishes_nothing_wrong),
        cmocka_unit_test(a_chain_that_answers_anything_neither_hangs_nor_crashes_the_driver),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
