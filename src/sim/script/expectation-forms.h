#pragma once

/* The values of Expectation.id, shared by its parser and its judge. */

enum {
    EXPECT_PATH,
    EXPECT_BLOCKED,
    EXPECT_CONTACTOR,
    EXPECT_FUSE,
    EXPECT_HEARTBEAT,
    EXPECT_LINE,
    EXPECT_SIGNAL,
    EXPECT_NO_VIOLATIONS,

    EXPECT_MEASURE, /* those above need only the truth */

    EXPECT_FAULT,
    EXPECT_LATCHED,
    EXPECT_NO_FAULT,
    EXPECT_DETAIL,
    EXPECT_STATE,
    EXPECT_MONITOR_STATE,
    EXPECT_MONITOR_TEXT,
    EXPECT_MONITOR_COUNTER,
    EXPECT_REASON,
    EXPECT_FULL_CHARGE,
    EXPECT_EVENT,
    EXPECT_NO_EVENT,

    EXPECT_OUTCOME, /* from here on they wait for the last command's reply */
    EXPECT_REPLY,
    EXPECT_OUTPUT,
};
