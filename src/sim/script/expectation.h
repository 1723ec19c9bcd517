#pragma once

/* One `expect` line: a condition, and the time over which it is judged. */

#include <bmsd/command.h>
#include <bmsd/event.h>

#include "sim/script/grammar.h"
#include "sim/script/measure.h"

#define TRANSCRIPT_EVENTS 512U
#define TRANSCRIPT_REPLIES 32U

/* What the control code has said. Events and replies are rings of the latest ones. */
typedef struct Transcript {
    const Snapshot *snapshot;
    Event events[TRANSCRIPT_EVENTS];
    bool claimed[TRANSCRIPT_EVENTS]; /* by an `expect event` */
    unsigned n_events;
    Reply replies[TRANSCRIPT_REPLIES]; /* at their ids, which count from 1 */
    uint64_t last_command;
    const char *output; /* of the last operation */
} Transcript;

typedef enum Window {
    WINDOW_NOW,
    WINDOW_WITHIN,
    WINDOW_FOR,
} Window;

typedef enum Relation {
    RELATION_BELOW,
    RELATION_AT_MOST,
    RELATION_ABOVE,
    RELATION_AT_LEAST,
    RELATION_EQUAL,
    RELATION_UNEQUAL,
    RELATION_NEAR,
    RELATION_UNKNOWN,
    RELATION_KNOWN,
} Relation;

typedef struct Comparison {
    Relation relation;
    bool to_truth;
    double value;
    double tolerance;
    bool relative;
} Comparison;

typedef struct Expectation {
    int id;
    Argument args[ARGUMENTS_MAX]; /* without their texts */
    char name[64];
    char text[256];
    const Measure *measure;
    bool of_truth;
    Comparison comparison;
    Window window;
    int64_t duration_us;

    int64_t start_us;
    uint64_t command;
    char found[320]; /* after a failure: what there was instead */
} Expectation;

typedef enum Verdict {
    VERDICT_OPEN,
    VERDICT_MET,
    VERDICT_FAILED,
} Verdict;

/* From the words after "expect". */
int expectation_parse(Expectation *ret, const Config *config, const char *const *words, size_t n_words,
                      Error *error);
/* Whether it can be judged without a transcript. */
bool expectation_is_about_truth(const Expectation *expectation);
/* The fault that it expects to trip, or -1. */
int expectation_fault(const Expectation *expectation);

void expectation_start(Expectation *expectation, const World *world, const Transcript *transcript);
/* Call it at the start, whenever something has changed, and at the deadline. */
Verdict expectation_judge(Expectation *expectation, World *world, Transcript *transcript);
int64_t expectation_deadline_us(const Expectation *expectation);

void expectations_print(FILE *out);
