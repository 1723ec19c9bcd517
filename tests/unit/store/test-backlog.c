#include "../service/sample.h"
#include "service/store/backlog.h"
#include "service/store/latches.h"

#define PERIOD_US (100 * US_PER_MS)

typedef struct Fixture {
    Sample *sample;
    EventLog log;
    Backlog backlog;
    Batch batch;
    bool disk_works;

    unsigned writes;
    unsigned rows;
    unsigned frames;
    int64_t first_us; /* of the recorded frames */
    int64_t last_us;
} Fixture;

static int set_up(void **state) {
    Fixture *f = *state = calloc(1, sizeof *f);
    f->sample = sample_new(14, 6);
    f->sample->snapshot.state = PACK_CONNECTED;
    f->sample->snapshot.estimate.pack.soc_percent = 50;
    f->backlog.log = &f->log;
    f->disk_works = true;
    return recorder_new(&f->backlog.recorder, &f->sample->config);
}

static int tear_down(void **state) {
    CLEANUP(freep) Fixture *f = *state;
    backlog_release(&f->backlog);
    free(f->sample);
    return 0;
}

static void count_batch(Fixture *f) {
    f->writes++;
    f->rows += f->batch.n_rows;
    for (const Clip *clip = f->batch.clips; clip; clip = clip->next) {
        if (f->frames == 0)
            f->first_us = clip_frame(clip, 0)->time_us;
        f->frames += clip->n_frames;
        f->last_us = clip_frame(clip, clip->n_frames - 1)->time_us;
    }
}

static void run(Fixture *f, int64_t duration_us, int64_t period_us, double percent_per_hour) {
    const Report *report = &f->sample->report;

    for (; duration_us > 0; duration_us -= period_us) {
        sample_advance(f->sample, period_us);
        f->sample->snapshot.estimate.pack.soc_percent += percent_per_hour * (double)period_us / US_PER_HOUR;
        backlog_take_report(&f->backlog, report);
        if (!backlog_is_due(&f->backlog, report, report->snapshot->time_us))
            continue;
        assert_int_equal(backlog_pack(&f->backlog, report, report->snapshot->time_us, false, &f->batch), 0);
        if (f->disk_works)
            count_batch(f);
        backlog_settle(&f->backlog, &f->batch, f->disk_works);
    }
}

static void trip(Fixture *f, bool latched) {
    recorder_trip(f->backlog.recorder, &(LogEntry){.latched = latched}, f->sample->snapshot.time_us);
}

TEST(a_resting_pack_is_saved_on_the_timer) {
    Fixture *f = *state;
    run(f, US_PER_HOUR + US_PER_S, US_PER_S, 0);
    assert_int_equal(f->writes, 1 + 6);
    assert_int_equal(f->rows, 60);
}

TEST(the_stored_charge_is_never_more_than_a_point_old) {
    Fixture *f = *state;
    for (int minute = 0; minute < 60; minute++) {
        run(f, US_PER_MIN, US_PER_S, -40);
        assert_near(f->batch.memory.estimate.pack.soc_percent, f->sample->snapshot.estimate.pack.soc_percent,
                    1);
    }
    assert_in_range(f->writes, 39, 41);
}

TEST(an_unknown_estimate_is_not_saved_over_a_known_one) {
    Fixture *f = *state;
    f->sample->snapshot.estimate.pack.soc_percent = NAN;
    f->backlog.memory.has_estimate = f->backlog.pressing = true;
    run(f, US_PER_S, US_PER_S, 0);
    assert_int_equal(f->writes, 1);
    assert_false(f->batch.memory.has_estimate);
}

TEST(a_recording_spans_30_s_before_to_5_s_after_and_its_start_is_saved_at_once) {
    Fixture *f = *state;
    run(f, 100 * US_PER_S, PERIOD_US, 0);
    trip(f, false);
    run(f, PERIOD_US, PERIOD_US, 0);
    assert_int_equal(f->frames, 302);

    run(f, 20 * US_PER_S, PERIOD_US, 0);
    assert_int_equal(f->frames, 351);
    assert_int_equal(f->first_us, 70 * US_PER_S);
    assert_int_equal(f->last_us, 105 * US_PER_S);
}

TEST(a_second_trip_prolongs_the_recording) {
    Fixture *f = *state;
    run(f, 30 * US_PER_S, PERIOD_US, 0);
    trip(f, false);
    run(f, 4 * US_PER_S, PERIOD_US, 0);
    trip(f, false);
    run(f, 20 * US_PER_S, PERIOD_US, 0);
    assert_int_equal(f->frames, 390);
    assert_int_equal(f->last_us, 39 * US_PER_S);
}

TEST(a_fault_that_keeps_tripping_does_not_wear_the_disk_out) {
    Fixture *f = *state;
    run(f, US_PER_MIN, US_PER_S, 0);
    for (int minute = 0; minute < 100; minute++) {
        trip(f, false);
        run(f, US_PER_MIN, US_PER_S, 0);
    }
    assert_int_equal(f->frames, (10 + 3) * 36);

    trip(f, true);
    run(f, US_PER_MIN, US_PER_S, 0);
    assert_int_equal(f->frames, (10 + 3 + 1) * 36);
}

TEST(what_a_failing_disk_refused_is_written_later) {
    Fixture *f = *state;
    f->disk_works = false;
    run(f, US_PER_MIN, US_PER_S, 0);
    trip(f, false);
    run(f, 4 * US_PER_MIN, US_PER_S, 0);

    f->disk_works = true;
    run(f, US_PER_S, US_PER_S, 0);
    assert_int_equal(f->frames, 36);
    assert_int_equal(f->rows, 5);
}

TEST(a_snapshot_from_before_a_latch_does_not_clear_it) {
    Fixture *f = *state;
    Memory *memory = &f->backlog.memory;
    LogEntry entry = {.kind = EVENT_FAULT, .code = "short-circuit", .latched = true};

    assert_true(latches_take_event(memory, &entry, PERIOD_US));
    assert_false(latches_take_snapshot(memory, &f->sample->snapshot));
    assert_true(memory->faults[FAULT_SHORT_CIRCUIT].latched);

    sample_advance(f->sample, 2 * PERIOD_US);
    assert_true(latches_take_snapshot(memory, &f->sample->snapshot));
    assert_false(memory->faults[FAULT_SHORT_CIRCUIT].latched);
}

TEST(a_trip_is_saved_at_once_and_its_release_with_the_next_save) {
    Fixture *f = *state;
    Memory *memory = &f->backlog.memory;
    FaultStatus *status = &f->sample->snapshot.faults[FAULT_CELL_OVERVOLTAGE];
    run(f, US_PER_S, US_PER_S, 0);

    status->severity = SEVERITY_TRIP;
    assert_true(latches_take_snapshot(memory, &f->sample->snapshot));
    status->severity = SEVERITY_NONE;
    assert_false(latches_take_snapshot(memory, &f->sample->snapshot));
    assert_int_equal(memory->faults[FAULT_CELL_OVERVOLTAGE].severity, SEVERITY_TRIP);
    run(f, 10 * US_PER_MIN, US_PER_S, 0);
    assert_int_equal(f->batch.memory.faults[FAULT_CELL_OVERVOLTAGE].severity, SEVERITY_NONE);
}

TEST(harm_is_saved_in_the_next_cycle_and_a_load_with_the_next_save) {
    Fixture *f = *state;
    Account *account = &f->sample->snapshot.account;
    run(f, PERIOD_US, PERIOD_US, 0);

    account->loaded = 1;
    run(f, US_PER_MIN, PERIOD_US, 0);
    assert_int_equal(f->writes, 1);
    for (const AccountField *field = account_fields; field->name; field++) {
        if (field->step == 0)
            continue;
        account_set(account, field, 1);
        run(f, PERIOD_US, PERIOD_US, 0);
        assert_memory_equal(&f->batch.memory.account, account, sizeof *account);
    }

    unsigned writes = f->writes;
    *account = (Account){0};
    run(f, US_PER_MIN, PERIOD_US, 0);
    assert_int_equal(f->writes, writes);
}

TEST(harm_that_never_ends_does_not_wear_the_disk_out) {
    Fixture *f = *state;
    for (int second = 0; second < 3600; second++) {
        f->sample->snapshot.account.breaks++;
        run(f, US_PER_S, US_PER_S, 0);
    }
    assert_in_range(f->writes, 230, 120 + 120 + 1);
}

TEST(totals_are_saved_ahead_of_the_count_but_not_far) {
    Fixture *f = *state;
    Snapshot *snapshot = &f->sample->snapshot;
    PackEstimate *counted = &snapshot->estimate.pack;
    const PackEstimate *saved = &f->batch.memory.estimate.pack;
    f->sample->config.pack.cell_full_v = 4;
    counted->charge_in_ah = 7;
    counted->charge_out_ah = 0;
    snapshot->current_a = -10;

    for (int second = 0; second < 3600; second++) {
        counted->charge_out_ah += 10.0 / 3600;
        run(f, US_PER_S, US_PER_S, -100.0 / 3);
        assert_true(saved->charge_out_ah >= counted->charge_out_ah);
        assert_near(saved->charge_out_ah, counted->charge_out_ah, 0.0151 * 30);
    }
    assert_near(saved->charge_in_ah, 7, 0);
    assert_in_range(f->writes, 33, 35);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_resting_pack_is_saved_on_the_timer, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_stored_charge_is_never_more_than_a_point_old, set_up, tear_down),
        cmocka_unit_test_setup_teardown(an_unknown_estimate_is_not_saved_over_a_known_one, set_up, tear_down),
        cmocka_unit_test_setup_teardown(
            a_recording_spans_30_s_before_to_5_s_after_and_its_start_is_saved_at_once, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_second_trip_prolongs_the_recording, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_fault_that_keeps_tripping_does_not_wear_the_disk_out, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(what_a_failing_disk_refused_is_written_later, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_snapshot_from_before_a_latch_does_not_clear_it, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_trip_is_saved_at_once_and_its_release_with_the_next_save, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(harm_is_saved_in_the_next_cycle_and_a_load_with_the_next_save, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(harm_that_never_ends_does_not_wear_the_disk_out, set_up, tear_down),
        cmocka_unit_test_setup_teardown(totals_are_saved_ahead_of_the_count_but_not_far, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
