/* Where the TLE9012 model has to be as awkward as the datasheet allows. The chip's own tests cover the wire.
 */

#include "bench.h"
#include "sim/chips/tle9012/stack.h"

#define NR_ERR_AT_RESET 2U

static Stack *wake_stack(World *world) {
    Board *board = world_find_link(world, "ttyS1")->board;
    Stack *stack = board->model;

    for (unsigned i = 0; i < stack->n_devices; i++)
        device_wake(&stack->devices[i], 0, false, false);
    stack_schedule(stack);
    board_advance(board);
    return stack;
}

TEST(the_watchdogs_spread_as_the_sleep_oscillator_does) {
    CLEANUP(world_freep) World *world = bench_world("storage-416s", 1, NULL);
    double n_nodes = wake_stack(world)->n_devices;

    world_advance(world, 127 * 14500);
    assert_near(world_signal(world, "tle9012", "awake"), n_nodes, 0);
    world_advance(world, 127 * 15100);
    assert_true(world_signal(world, "tle9012", "awake") < n_nodes);
    world_advance(world, 127 * 16900);
    assert_true(world_signal(world, "tle9012", "awake") > 0);
    world_advance(world, 127 * 17800);
    assert_near(world_signal(world, "tle9012", "awake"), 0, 0);
}

static unsigned rounds_until(Device *device, unsigned flag) {
    unsigned rounds = 0;

    for (; !device_has(device, A_GEN_DIAG, flag); rounds++) {
        assert_true(rounds < 100);
        device_run_round(device);
    }
    return rounds;
}

TEST(a_cleared_flag_is_counted_anew) {
    static const struct {
        const char *action;
        unsigned flag;
    } cases[] = {
        {"wire 5 open", B_OL_ERR},
        {"sensor 1 short", B_EXT_T_ERR},
        {"chip tle9012 node 1 defect multiplexer", B_EXT_T_ERR},
        {"chip tle9012 node 1 defect adc", B_ADC_ERR},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        CLEANUP(world_freep) World *world = bench_world("traction-96s", 1, NULL);
        Device *device = &wake_stack(world)->devices[0];

        device_write(device, A_PART_CONFIG, ALL_CHANNELS, 0);
        device_write(device, A_OL_OV_THR, 11 << 10 | 0x3FF, 0);
        device_write(device, A_TEMP_CONF, 1 << 12, 0);
        bench_do(world, cases[i].action);
        rounds_until(device, cases[i].flag);
        device_write(device, A_GEN_DIAG, 0, 0);
        assert_true(rounds_until(device, cases[i].flag) > NR_ERR_AT_RESET);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_watchdogs_spread_as_the_sleep_oscillator_does),
        cmocka_unit_test(a_cleared_flag_is_counted_anew),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
