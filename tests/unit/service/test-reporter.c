#include "sample.h"
#include "service/quantity.h"
#include "service/reporter.h"

#define PERIOD_US (100 * US_PER_MS)

static Reporter *start(Sample *sample) {
    Reporter *reporter = calloc(1, sizeof *reporter);
    reporter_init(reporter, &sample->config, false, 0);
    return reporter;
}

static void cycle(Reporter *reporter, Sample *sample) {
    sample_advance(sample, PERIOD_US);
    reporter_update(reporter, &sample->snapshot, sample->snapshot.time_us);
}

TEST(a_stalled_control_thread_shows_as_unknown_values_and_zero_limits) {
    CLEANUP(freep) Sample *sample = sample_new(14, 6);
    CLEANUP(freep) Reporter *reporter = start(sample);
    sample->snapshot.current_a = -40;
    sample->snapshot.cell_v[0] = 3.7F;
    sample->snapshot.cells_age_s = 0.01;
    sample->snapshot.limits.discharge_a = 50;
    cycle(reporter, sample);

    reporter_update(reporter, &sample->snapshot, 900 * US_PER_MS);
    assert_false(reporter->live.stale);
    assert_near(reporter->live.snapshot->current_a, -40, 0);

    reporter_update(reporter, &sample->snapshot, 1100 * US_PER_MS);
    assert_true(reporter->live.stale && reporter->live.urgent);
    assert_true(isnan(reporter->live.snapshot->current_a) && isnan(reporter->live.snapshot->cell_v[0]));
    assert_near(reporter->live.snapshot->limits.discharge_a, 0, 0);
    assert_near(reporter->live.snapshot->cells_age_s, 1.01, 1e-9);

    cycle(reporter, sample);
    assert_true(!reporter->live.stale && reporter->live.urgent);
}

TEST(a_fault_is_still_urgent_when_it_is_published_late) {
    CLEANUP(freep) Sample *sample = sample_new(14, 6);
    CLEANUP(freep) Reporter *reporter = start(sample);
    cycle(reporter, sample);
    reporter_publish(reporter);
    sample->snapshot.current_a = 3;
    cycle(reporter, sample);
    reporter_publish(reporter);
    assert_false(reporter->published.urgent);

    sample->snapshot.faults[FAULT_SHORT_CIRCUIT] = (FaultStatus){SEVERITY_TRIP, .latched = true};
    cycle(reporter, sample);
    cycle(reporter, sample);
    assert_false(reporter->live.urgent);
    assert_false(reporter->published.snapshot->faults[FAULT_SHORT_CIRCUIT].latched);

    reporter_publish(reporter);
    assert_true(reporter->published.urgent &&
                reporter->published.snapshot->faults[FAULT_SHORT_CIRCUIT].latched);
}

/* Guards the partial copy against a field that is added to the snapshot. */
TEST(the_published_copy_has_every_quantity) {
    CLEANUP(freep) Sample *sample = sample_new(CELLS_MAX, SENSORS_MAX);
    CLEANUP(freep) Reporter *reporter = start(sample);
    for (const Quantity *quantity = quantities; quantity < quantities + n_quantities; quantity++) {
        char *last = (char *)&sample->snapshot + quantity->offset +
                     (quantity_length(quantity, &sample->config) - 1) * quantity->stride;
        if (quantity->number || quantity->word)
            continue;
        if (quantity->storage == STORAGE_DOUBLE)
            *(double *)last = 7;
        else if (quantity->storage == STORAGE_FLOAT)
            *(float *)last = 7;
        else if (quantity->storage != STORAGE_TEXT)
            *last = 1;
    }
    PackEstimate *estimate = &sample->snapshot.estimate.pack;
    estimate->time_to_empty_s = estimate->time_to_full_s = estimate->cycles = 7;
    for (Total total = 0; total < TOTAL_COUNT; total++)
        total_set(estimate, total, 7);
    cycle(reporter, sample);
    reporter_publish(reporter);

    for (const Quantity *quantity = quantities; quantity < quantities + n_quantities; quantity++) {
        size_t last = quantity_length(quantity, &sample->config) - 1;
        if (quantity->type != QUANTITY_WORD)
            assert_near(quantity_number(quantity, &reporter->published, last),
                        quantity_number(quantity, &sample->report, last), 0);
    }
}

TEST(a_warning_begins_and_ends_once) {
    static const WarningType first = {.code = "first"}, second = {.code = "second"};
    CLEANUP(freep) Sample *sample = sample_new(14, 6);
    CLEANUP(freep) Reporter *reporter = start(sample);

    assert_true(reporter_warn(reporter, &first, "one", 0) && reporter_warn(reporter, &second, "two", 1));
    assert_false(reporter_warn(reporter, &second, "three", 2));
    assert_true(reporter_unwarn(reporter, &first));
    assert_false(reporter_unwarn(reporter, &first));
    assert_int_equal(reporter->warnings.count, 1);
    assert_int_equal(reporter->warnings.items[0].since_us, 1);
    assert_string_equal(reporter->warnings.items[0].detail, "three");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stalled_control_thread_shows_as_unknown_values_and_zero_limits),
        cmocka_unit_test(a_fault_is_still_urgent_when_it_is_published_late),
        cmocka_unit_test(the_published_copy_has_every_quantity),
        cmocka_unit_test(a_warning_begins_and_ends_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
