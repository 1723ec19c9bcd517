#pragma once

/* A message on the command topic: a bare word such as `clear`, or an object such as
 * {"command": "set-soc", "value": 80, "id": "a1"}. Anything else is refused with its cause. */

#include <bmsd/command.h>

#define REQUEST_BYTES_MAX 256U
#define REQUEST_ID_SIZE 65U
#define REQUEST_BURST 5
#define REQUEST_SPACING_US (500 * US_PER_MS)

typedef struct Request {
    char id[REQUEST_ID_SIZE]; /* the sender's own, for the reply; may be empty */
    bool understood;          /* `kind` holds */
    CommandKind kind;
    double value;
} Request;

/* Lets REQUEST_BURST requests through at once, and then one every REQUEST_SPACING_US. Starts zeroed. */
typedef struct RequestGate {
    int64_t paid_until_us;
} RequestGate;

/* `payload` need not be terminated. On -EINVAL, `request` holds as much as could be read. */
int request_parse(Request *request, const char *payload, size_t size, Error *error);

bool request_gate_admit(RequestGate *gate, int64_t now_us);

/* The JSON for the reply topic, to be released with free(), or NULL without memory. */
char *request_reply(const Request *request, Outcome outcome, const char *text);
