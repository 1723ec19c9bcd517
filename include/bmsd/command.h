#pragma once

/* A request to the control thread. It only asks: the pack logic decides, and every command gets one reply. */

#include <bmsd/bounds.h>
#include <bmsd/config.h>

typedef enum CommandKind {
    COMMAND_CONNECT,
    COMMAND_DISCONNECT,
    COMMAND_CLEAR_FAULTS,
    COMMAND_SET_SOC,           /* value: percent */
    COMMAND_CALIBRATE_ZERO,    /* the switches must be open */
    COMMAND_CALIBRATE_CURRENT, /* value: what the meter shows, in A */
    COMMAND_CALIBRATE_VOLTAGE, /* value: what the meter shows, in V */
    COMMAND_CALIBRATE_RESET,
    COMMAND_RESET_MODEL, /* forgets what was learned of the cells */
    COMMAND_CHIP,        /* job */
    COMMAND_RELOAD,      /* config */
    COMMAND_KIND_COUNT,
} CommandKind;

/* One of a chip's named operations, such as "registers". Its output is CSV with a header line. */
typedef struct Job {
    char monitor[NAME_SIZE];
    char operation[NAME_SIZE];
    char argument[64]; /* may be empty */
    char *output;      /* the sender's buffer; always terminated */
    size_t capacity;
    size_t size;
} Job;

#define JOB_OUTPUT_SIZE (1024U * 1024U) /* enough for any operation */

/* What a pointer refers to belongs to the control thread until the reply arrives. */
typedef struct Command {
    uint64_t id;
    CommandKind kind;
    char origin[64]; /* for the log: "D-Bus uid 1000", "MQTT" */
    double value;
    Job *job;
    const Config *config;
} Command;

typedef enum Outcome {
    OUTCOME_DONE,
    OUTCOME_BLOCKED,     /* by a fault */
    OUTCOME_WRONG_STATE, /* the pack has to be open, or at rest, or under load */
    OUTCOME_INVALID,     /* a bad argument, or no such monitor or operation */
    OUTCOME_BUSY,
    OUTCOME_FAILED, /* the hardware did not do it */
    OUTCOME_COUNT,
} Outcome;

typedef struct Reply {
    uint64_t id;
    Outcome outcome;
    char text[256];
} Reply;

/* Sets the outcome and its explanation. */
void reply_set(Reply *reply, Outcome outcome, const char *format, ...) PRINTF(3, 4);

const char *command_name(CommandKind kind); /* connect, disconnect, clear, set-soc, ... */
const char *outcome_name(Outcome outcome);  /* done, blocked, wrong-state, invalid, busy, failed */
