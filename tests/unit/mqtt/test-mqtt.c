#include <errno.h>
#include <string.h>

#include "unit.h"

#include "base/duration.h"
#include "service/mqtt/discovery.h"
#include "service/mqtt/event-backlog.h"
#include "service/mqtt/request.h"

static int parse(Request *request, const char *text, Error *error) {
    return request_parse(request, text, strlen(text), error);
}

TEST(a_command_is_a_word_or_an_object) {
    Request request;

    assert_int_equal(parse(&request, " Disconnect\r\n", NULL), 0);
    assert_int_equal(request.kind, COMMAND_DISCONNECT);
    assert_int_equal(parse(&request, "{\"id\": \"a\\\"1\", \"command\": \"set-soc\", \"value\": 80.5}", NULL),
                     0);
    assert_int_equal(request.kind, COMMAND_SET_SOC);
    assert_near(request.value, 80.5, 0);

    CLEANUP(freep) char *reply = request_reply(&request, OUTCOME_DONE, "ok");
    assert_string_equal(reply,
                        "{\"id\":\"a\\\"1\",\"command\":\"set-soc\",\"outcome\":\"done\",\"text\":\"ok\"}");
}

TEST(a_bad_command_is_refused_with_its_cause) {
    static const char *const cases[][2] = {
        {"", "empty"},
        {"conect", "must be connect"},
        {"reload", "must be connect"},
        {"[\"connect\"]", "must be connect"},
        {"{\"command\": 1}", "must be connect"},
        {"{\"command\": \"connect\"", "not valid JSON"},
        {"{\"command\": \"connect\"} x", "not valid JSON"},
        {"{\"command\": \"connect\\u0000x\"}", "not valid JSON"},
        {"{\"command\": \"connect\", \"command\": \"disconnect\"}", "at most once"},
        {"{\"command\": \"connect\", \"force\": true}", "only keys"},
        {"{\"command\": \"connect\", \"value\": 1}", "takes no value"},
        {"{\"command\": \"connect\", \"id\": 7}", "id must be"},
        {"{\"command\": \"connect\", \"id\": \"\xFF\"}", "id must be"},
        {"set-soc", "from 0 to 100"},
        {"{\"command\": \"set-soc\", \"value\": \"50\"}", "from 0 to 100"},
        {"{\"command\": \"set-soc\", \"value\": 1e999}", "from 0 to 100"},
    };
    char padded[REQUEST_BYTES_MAX + 2];
    Request request;
    Error error;

    for (size_t i = 0; i < ELEMENTSOF(cases); i++)
        if (parse(&request, cases[i][0], &error) != -EINVAL || !strstr(error.text, cases[i][1]))
            fail_msg("%s was not refused for \"%s\"", cases[i][0], cases[i][1]);
    assert_int_equal(request_parse(&request, "clear\0x", 7, NULL), -EINVAL);
    snprintf(padded, sizeof(padded), "%*s", REQUEST_BYTES_MAX + 1, "clear");
    assert_int_equal(parse(&request, padded, NULL), -EINVAL);
    assert_int_equal(parse(&request, padded + 1, NULL), 0);
}

TEST(the_gate_admits_a_burst_and_then_a_steady_rate) {
    RequestGate gate = {0};
    unsigned admitted = 0;

    for (int64_t now_us = US_PER_DAY; now_us <= US_PER_DAY + 10 * US_PER_S; now_us += US_PER_MS)
        admitted += request_gate_admit(&gate, now_us);
    assert_int_equal(admitted, REQUEST_BURST + 20);
}

TEST(an_event_stays_until_it_is_acknowledged) {
    CLEANUP(event_backlog_release) EventBacklog backlog;

    assert_int_equal(event_backlog_init(&backlog, 4), 0);
    for (int i = 1; i <= 3; i++) {
        event_backlog_add(&backlog, &(LogEntry){.sequence = i});
        event_backlog_mark_sent(&backlog, 100 + i);
    }
    assert_null(event_backlog_next(&backlog));
    event_backlog_acknowledge(&backlog, 101);
    event_backlog_acknowledge(&backlog, 7);
    event_backlog_rewind(&backlog);
    assert_int_equal(event_backlog_next(&backlog)->sequence, 2);
    assert_int_equal(event_backlog_recent(&backlog, 2)->sequence, 1);
    assert_null(event_backlog_recent(&backlog, 3));
}

TEST(events_are_acknowledged_across_the_wrap_of_message_ids) {
    static const int ids[] = {UINT16_MAX - 1, UINT16_MAX, 1, 2};
    CLEANUP(event_backlog_release) EventBacklog backlog;

    assert_int_equal(event_backlog_init(&backlog, 5), 0);
    backlog.n_added = backlog.n_sent = backlog.n_acknowledged = UINT32_MAX - 1;
    for (size_t i = 0; i < ELEMENTSOF(ids); i++) {
        event_backlog_add(&backlog, &(LogEntry){.sequence = i + 1});
        event_backlog_mark_sent(&backlog, ids[i]);
    }
    event_backlog_acknowledge(&backlog, UINT16_MAX - 2); /* of a measurement */
    assert_int_equal(backlog.n_sent - backlog.n_acknowledged, 4);
    for (size_t i = 0; i < 3; i++)
        event_backlog_acknowledge(&backlog, ids[i]);
    event_backlog_rewind(&backlog);
    assert_int_equal(event_backlog_next(&backlog)->sequence, 4);
}

TEST(a_full_backlog_drops_the_oldest_and_counts) {
    CLEANUP(event_backlog_release) EventBacklog backlog;

    assert_int_equal(event_backlog_init(&backlog, 4), 0);
    event_backlog_add(&backlog, &(LogEntry){.sequence = 1});
    event_backlog_mark_sent(&backlog, 1);
    for (int i = 2; i <= 10; i++)
        event_backlog_add(&backlog, &(LogEntry){.sequence = i});
    event_backlog_acknowledge(&backlog, 1);
    assert_int_equal(backlog.n_dropped, 6);
    assert_int_equal(event_backlog_next(&backlog)->sequence, 7);
    assert_null(event_backlog_recent(&backlog, 4));
}

TEST(only_entities_that_are_gone_are_removed) {
    static const char current[] = "{\"components\":{\"a\":{\"platform\":\"sensor\",\"name\":\"A\"}}}";
    static const char *const harmless[] = {current, "", "[", "{\"components\":[{\"platform\":\"sensor\"}]}",
                                           "{\"components\":{\"a\":{\"platform\":\"sensor\"},\"b\":7}}"};
    static const char previous[] = "{\"components\":{\"b\":{\"platform\":\"button\",\"name\":\"B\"}}}";
    CLEANUP(freep) char *removal = discovery_removal(current, previous, strlen(previous));

    assert_string_equal(removal, "{\"components\":{\"a\":{\"platform\":\"sensor\",\"name\":\"A\"},"
                                 "\"b\":{\"platform\":\"button\"}}}");
    for (size_t i = 0; i < ELEMENTSOF(harmless); i++)
        assert_null(discovery_removal(current, harmless[i], strlen(harmless[i])));
}

TEST(a_removal_is_valid_utf8_whatever_was_stored) {
    static const char previous[] = "{\"components\":{\"c\xB5\":{\"platform\":\"sensor\"}}}";
    CLEANUP(freep) char *removal = discovery_removal("{\"components\":{}}", previous, strlen(previous));

    assert_non_null(removal);
    assert_null(strchr(removal, '\xB5'));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_is_a_word_or_an_object),
        cmocka_unit_test(a_bad_command_is_refused_with_its_cause),
        cmocka_unit_test(the_gate_admits_a_burst_and_then_a_steady_rate),
        cmocka_unit_test(an_event_stays_until_it_is_acknowledged),
        cmocka_unit_test(events_are_acknowledged_across_the_wrap_of_message_ids),
        cmocka_unit_test(a_full_backlog_drops_the_oldest_and_counts),
        cmocka_unit_test(only_entities_that_are_gone_are_removed),
        cmocka_unit_test(a_removal_is_valid_utf8_whatever_was_stored),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
