#include "base/log.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#define PREFIX_SIZE 64U

/* Global, as standard error is. */
static LogSink *current_sink;

static int threshold(void) {
    static const char *const names[] = {
        [LOG_ERR] = "error", [LOG_WARNING] = "warning", [LOG_NOTICE] = "notice",
        [LOG_INFO] = "info", [LOG_DEBUG] = "debug",
    };
    const char *wanted = getenv("BMSD_LOG_LEVEL");

    for (int level = LOG_ERR; wanted && level <= LOG_DEBUG; level++)
        if (strcmp(wanted, names[level]) == 0)
            return level;
    return LOG_INFO;
}

/* The variable is inherited, so it counts only while it still describes our stderr. */
static bool stderr_is_journal(void) {
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char identity[48];

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(identity, sizeof(identity), "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, identity) == 0;
}

static int send_to_journal(const LogRecord *record) {
    char message[sizeof "MESSAGE=" + sizeof record->message], priority[] = "PRIORITY=0";
    struct iovec parts[LOG_FIELDS_MAX + 2];
    int n_parts = 0;

    snprintf(message, sizeof message, "MESSAGE=%s", record->message);
    priority[strlen(priority) - 1] = (char)('0' + record->level);
    parts[n_parts++] = (struct iovec){message, strlen(message)};
    parts[n_parts++] = (struct iovec){priority, strlen(priority)};
    for (const char *field = record->fields; *field; field += strlen(field) + 1)
        parts[n_parts++] = (struct iovec){(char *)field, strlen(field)};
    return sd_journal_sendv(parts, n_parts);
}

/* Not through the stream stderr, whose lock a write that is stuck would keep from exit(). */
void log_write(const LogRecord *record) {
    if (stderr_is_journal() && send_to_journal(record) >= 0)
        return;

    const char *label = record->level <= LOG_ERR       ? "error: "
                        : record->level == LOG_WARNING ? "warning: "
                                                       : "";
    char line[sizeof record->message + PREFIX_SIZE];
    snprintf(line, sizeof line, "%.32s: %s%s\n", program_invocation_short_name, label, record->message);
    for (const char *rest = line; *rest;) {
        ssize_t written = write(STDERR_FILENO, rest, strlen(rest));
        if (written < 0 && errno == EAGAIN)
            poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, -1);
        else if (written < 0 && errno != EINTR)
            return;
        rest += MAX(written, 0);
    }
}

void log_set_sink(LogSink *sink) {
    current_sink = sink;
}

/* A field that does not fit is left out. */
static void add_fields(LogRecord *record, const LogField *fields, size_t n_fields) {
    size_t used = 0;

    for (size_t i = 0; i < MIN(n_fields, LOG_FIELDS_MAX); i++) {
        size_t size = fields[i].value ? strlen(fields[i].name) + strlen(fields[i].value) + sizeof "=" : 0;
        if (size == 0 || used + size >= sizeof record->fields)
            continue;
        stpcpy(stpcpy(stpcpy(record->fields + used, fields[i].name), "="), fields[i].value);
        used += size;
    }
}

void log_structured(int level, const LogField *fields, size_t n_fields, const char *format, ...) {
    if (level > threshold())
        return;

    int saved_errno = errno;
    LogRecord record = {.level = level};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(record.message, sizeof record.message, format, arguments);
    va_end(arguments);
    add_fields(&record, fields, n_fields);

    if (current_sink)
        current_sink->take(current_sink, &record);
    else
        log_write(&record);
    errno = saved_errno;
}
