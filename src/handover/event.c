#include <bmsd/event.h>

#include <stdarg.h>

void event_emit(EventSink *sink, Event event, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(event.text, sizeof(event.text), format, arguments);
    va_end(arguments);
    sink->emit(sink, &event);
}

const char *event_kind_name(EventKind kind) {
    static const char *const names[EVENT_KIND_COUNT] = {
        [EVENT_FAULT] = "fault",     [EVENT_WARNING] = "warning", [EVENT_RELEASE] = "release",
        [EVENT_STATE] = "state",     [EVENT_SWITCH] = "switch",   [EVENT_MONITOR] = "monitor",
        [EVENT_COMMAND] = "command", [EVENT_NOTICE] = "notice",
    };
    return names[kind];
}
