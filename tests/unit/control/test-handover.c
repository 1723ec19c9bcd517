#include "unit.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>

#include <bmsd/handover.h>

#include "base/ring.h"

#define N_CYCLES 100000U
#define N_CELLS 16U

static Handover *make_handover(void) {
    static const Config config = {.pack.n_cells = N_CELLS};
    Handover *handover = NULL;

    assert_int_equal(handover_new(&handover, &config, false), 0);
    return handover;
}

static void *produce(void *argument) {
    Handover *handover = argument;
    EventSink *sink = handover_event_sink(handover);
    Command command;

    for (unsigned cycle = 1; cycle <= N_CYCLES; cycle++) {
        Snapshot *snapshot = handover_draft(handover);
        snapshot->cycle = cycle;
        for (unsigned i = 0; i < N_CELLS; i++)
            snapshot->cell_v[i] = (float)cycle;
        sink->emit(sink, &(Event){.number = cycle});
        while (handover_next_command(handover, &command))
            handover_reply(handover, &(Reply){.id = command.id});
        handover_publish(handover);
        if (cycle % 512 == 0)
            sched_yield();
    }
    return NULL;
}

TEST(two_threads_see_whole_snapshots_and_account_for_every_event) {
    CLEANUP(handover_freep) Handover *handover = make_handover();
    uint64_t seen = 0, n_sent = 0, n_answered = 0;
    unsigned n_events = 0, last_event = 0;
    pthread_t thread;

    assert_int_equal(pthread_create(&thread, NULL, produce, handover), 0);
    while (seen < N_CYCLES) {
        const Snapshot *snapshot = handover_snapshot(handover);
        assert_true(snapshot->cycle >= seen);
        seen = snapshot->cycle;
        for (unsigned i = 0; i < N_CELLS && seen > 0; i++)
            assert_true(snapshot->cell_v[i] == (float)seen);

        for (Event event; handover_next_event(handover, &event); n_events++) {
            assert_true(event.number > last_event);
            last_event = event.number;
        }
        n_events += handover_take_lost_events(handover);
        assert_true(n_events >= seen);

        n_sent += handover_send(handover, &(Command){.id = n_sent}) == 0;
        for (Reply reply; handover_next_reply(handover, &reply); n_answered++)
            assert_int_equal(reply.id, n_answered);
    }
    pthread_join(thread, NULL);
    assert_int_equal(n_events, N_CYCLES);
}

TEST(the_first_snapshot_knows_nothing) {
    CLEANUP(handover_freep) Handover *handover = make_handover();
    const Snapshot *snapshot = handover_snapshot(handover);

    assert_int_equal(snapshot->state, PACK_STARTING);
    assert_true(isnan(snapshot->current_a) && isnan(snapshot->cell_v[N_CELLS - 1]));
    assert_true(isnan(snapshot->estimate.pack.soc_percent));
}

TEST(unanswered_commands_are_bounded_so_that_no_reply_is_lost) {
    CLEANUP(handover_freep) Handover *handover = make_handover();
    Command command = {0};
    Reply reply = {0};

    for (unsigned i = 0; i < HANDOVER_COMMANDS_MAX; i++) {
        assert_int_equal(handover_send(handover, &command), 0);
        assert_true(handover_next_command(handover, &command));
        handover_reply(handover, &reply);
    }
    assert_int_equal(handover_send(handover, &command), -EBUSY);
    assert_true(handover_next_reply(handover, &reply));
    assert_int_equal(handover_send(handover, &command), 0);
}

TEST(a_ring_survives_the_wrap_of_its_indices) {
    CLEANUP(ring_deinit) Ring ring = {0};
    unsigned item;

    assert_int_equal(ring_init(&ring, sizeof(item), 4), 0);
    assert_true(ring.written > UINT_MAX - 4);
    for (item = 0; item < 5; item++)
        assert_int_equal(ring_push(&ring, &item), item < 4);
    for (unsigned expected = 0; expected < 4; expected++)
        assert_true(ring_pop(&ring, &item) && item == expected);
    assert_false(ring_pop(&ring, &item));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_threads_see_whole_snapshots_and_account_for_every_event),
        cmocka_unit_test(the_first_snapshot_knows_nothing),
        cmocka_unit_test(unanswered_commands_are_bounded_so_that_no_reply_is_lost),
        cmocka_unit_test(a_ring_survives_the_wrap_of_its_indices),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
