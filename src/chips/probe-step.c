/* What every driver's probe shares: its verdicts, and waiting. */

#include <bmsd/monitor.h>

#include <errno.h>
#include <stdarg.h>

int probe_pass(const ProbeStep *step, const char *format, ...) {
    char finding[PATH_SIZE + DETAIL_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(finding, sizeof(finding), format, arguments);
    va_end(arguments);
    step->report->pass(step->report, step->name, finding);
    return 0;
}

int probe_fail(const ProbeStep *step, const char *check, const char *format, ...) {
    char cause[sizeof(Error)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    step->report->fail(step->report, step->name, cause, check);
    return -EIO;
}

void probe_note(const ProbeStep *step, const char *format, ...) {
    char text[sizeof(Error)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    if (step->report->note)
        step->report->note(step->report, step->name, text);
}

void probe_show(const ProbeStep *step, unsigned doubt, const char *format, ...) {
    char text[DETAIL_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    if (step->report->show)
        step->report->show(step->report, doubt, text);
}

void probe_wait_until(Ports *ports, int64_t until_us) {
    while (ports_now_us(ports) < until_us)
        ports_wait(ports, until_us);
}
