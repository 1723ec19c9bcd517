#pragma once

/* Something that happened on the control thread, which cannot log. */

#include <bmsd/snapshot.h>

typedef enum EventKind {
    EVENT_FAULT,   /* a fault tripped */
    EVENT_WARNING, /* a fault reached its warning level */
    EVENT_RELEASE, /* a fault or warning ended, or was cleared */
    EVENT_STATE,   /* the pack's state changed */
    EVENT_SWITCH,  /* a FET or contactor was told to move */
    EVENT_MONITOR, /* a monitor's state changed */
    EVENT_COMMAND, /* a command was taken or refused */
    EVENT_NOTICE,  /* anything else that belongs in the log */
    EVENT_KIND_COUNT,
} EventKind;

typedef struct Event {
    int64_t time_us;
    EventKind kind;
    /* A string constant: the fault's code, or the state's, switch's, monitor's or command's name. */
    const char *code;
    bool latched;    /* for a fault: it latched. For a release: a latch was cleared */
    unsigned number; /* as FaultStatus.number */
    double value;    /* NaN if there is none; 1 or 0 for a switch */
    char text[256];  /* with the cause */
} Event;

/* Where the pack logic puts its events. */
typedef struct EventSink EventSink;
struct EventSink {
    void (*emit)(EventSink *sink, const Event *event);
};

/* Fills in the text and emits the event. */
void event_emit(EventSink *sink, Event event, const char *format, ...) PRINTF(3, 4);

const char *event_kind_name(EventKind kind); /* fault, warning, release, ... */
