#include "base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#define MESSAGE_SIZE 1024U
#define FIELD_SIZE 320U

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

static struct iovec field_format(char *buffer, size_t size, const char *name, const char *value) {
    snprintf(buffer, size, "%s=%s", name, value);
    return (struct iovec){buffer, strlen(buffer)};
}

static int send_to_journal(int level, const LogField *fields, size_t n_fields, const char *message) {
    char message_field[MESSAGE_SIZE + sizeof("MESSAGE=")];
    char priority_field[] = {(char)('0' + level), '\0'};
    char texts[LOG_FIELDS_MAX + 1][FIELD_SIZE];
    struct iovec parts[LOG_FIELDS_MAX + 2];
    int n_parts = 0;

    parts[n_parts++] = field_format(message_field, sizeof(message_field), "MESSAGE", message);
    parts[n_parts++] = field_format(texts[LOG_FIELDS_MAX], FIELD_SIZE, "PRIORITY", priority_field);
    for (size_t i = 0; i < MIN(n_fields, LOG_FIELDS_MAX); i++)
        if (fields[i].value)
            parts[n_parts++] = field_format(texts[i], FIELD_SIZE, fields[i].name, fields[i].value);
    return sd_journal_sendv(parts, n_parts);
}

void log_structured(int level, const LogField *fields, size_t n_fields, const char *format, ...) {
    if (level > threshold())
        return;

    int saved_errno = errno;
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);

    if (!stderr_is_journal() || send_to_journal(level, fields, n_fields, message) < 0) {
        const char *label = level == LOG_WARNING ? "warning: " : "";
        fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level <= LOG_ERR ? "error: " : label,
                message);
    }
    errno = saved_errno;
}
