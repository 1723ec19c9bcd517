#pragma once

/* Messages for the operator. They go to the journal, with their fields, when systemd has connected stderr to
 * it, and to stderr otherwise. Debug messages appear only with BMSD_LOG_LEVEL=debug in the environment.
 *
 * Logging can allocate, and without a sink it can block, so the control thread never does it. */

#include <syslog.h>

#include "base/macro.h"

#define LOG_FIELDS_MAX 12U

typedef struct LogField {
    const char *name;  /* a journal field: capitals, digits and underscores, such as "BMSD_FAULT" */
    const char *value; /* the field is left out if this is NULL */
} LogField;

/* `level` is one of syslog's, LOG_ERR to LOG_DEBUG. The message has no newline. errno is kept. */
void log_structured(int level, const LogField *fields, size_t n_fields, const char *format, ...) PRINTF(4, 5);

/* A message with all that is needed to write it later. */
typedef struct LogRecord {
    int level;
    char message[1024];
    char fields[512]; /* each as NAME=value and a zero, and then an empty one */
} LogRecord;

typedef struct LogSink LogSink;
struct LogSink {
    void (*take)(LogSink *sink, const LogRecord *record); /* on any thread */
};

/* Sends every later message to `sink` instead of writing it; NULL ends that. No other thread may be logging.
 */
void log_set_sink(LogSink *sink);
/* For the sink. */
void log_write(const LogRecord *record);

#define log_at(level, ...) log_structured((level), NULL, 0, __VA_ARGS__)
#define log_error(...) log_at(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_at(LOG_WARNING, __VA_ARGS__)
#define log_notice(...) log_at(LOG_NOTICE, __VA_ARGS__)
#define log_info(...) log_at(LOG_INFO, __VA_ARGS__)
#define log_debug(...) log_at(LOG_DEBUG, __VA_ARGS__)
