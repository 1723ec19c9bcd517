#pragma once

/* What the outlets publish: a snapshot, together with what only the service side knows. */

#include <bmsd/config.h>
#include <bmsd/event.h>
#include <bmsd/snapshot.h>

#include "service/totals.h"

/* A kind of trouble on the service side. Define each as a constant; its address is its identity. */
typedef struct WarningType {
    const char *code;    /* "inverter-link" */
    const char *summary; /* a sentence, as FaultInfo.summary */
    const char *advice;
    Gravity gravity;
} WarningType;

typedef struct Warning {
    const WarningType *type;
    int64_t since_us;
    char detail[DETAIL_SIZE];
} Warning;

#define WARNINGS_MAX 8U

typedef struct WarningList {
    Warning items[WARNINGS_MAX];
    size_t count;
} WarningList;

typedef struct Report {
    const Config *config;
    const Snapshot *snapshot;
    const WarningList *warnings;
    const Totals *totals;
    int64_t wall_offset_us; /* add it to a time to get the wall clock's */
    bool simulated;
    /* Control cycles have stopped. The snapshot's measurements are then unknown and its current limits 0. */
    bool stale;
    /* The state, a switch, a fault or a warning has changed: publish now, whatever the configured rate. */
    bool urgent;
} Report;

/* A fault of the pack or a warning of the service, in one form. */
typedef struct Problem {
    const char *code;
    Severity severity;
    Gravity gravity;
    bool latched;
    Direction blocks;
    const char *subject; /* pack, cell, sensor, monitor, contactor or service */
    unsigned number;     /* of the subject, from 1; 0 if there is none */
    double value;        /* NaN if there is none */
    int64_t since_wall_us;
    const char *summary;
    char detail[DETAIL_SIZE];
    const char *advice;
} Problem;

#define PROBLEMS_MAX (FAULT_COUNT + WARNINGS_MAX)

/* Lists the gravest first, and among equals the trips before the warnings. Returns their number. */
size_t report_problems(const Report *report, Problem problems[PROBLEMS_MAX]);

/* An event as it is logged, stored and published. Plain data: copy it to keep it. */
typedef struct LogEntry {
    uint64_t sequence; /* from 1, and rising across restarts while the store works */
    int64_t wall_us;
    EventKind kind;
    char code[NAME_SIZE];
    bool latched;
    unsigned number;
    double value;
    char text[256];
} LogEntry;

/* A kind that this version does not know is a notice. */
EventKind event_kind_from_name(const char *name);

/* The text without the code that it may begin with. */
const char *log_entry_detail(const LogEntry *entry);

/* The text, after the code unless it begins with that anyway. Returns `line`. */
#define LOG_LINE_SIZE (sizeof(LogEntry))
const char *log_entry_describe(const LogEntry *entry, char line[LOG_LINE_SIZE]);
