#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "base/duration.h"
#include "service/json.h"
#include "service/mqtt/request.h"

/* Calibration and chip operations need someone at the pack, so they are not among these. */
static const CommandKind offered[] = {COMMAND_CONNECT, COMMAND_DISCONNECT, COMMAND_CLEAR_FAULTS,
                                      COMMAND_SET_SOC};

static int parse_name(Request *request, const char *name, Error *error) {
    for (size_t i = 0; name && i < ELEMENTSOF(offered); i++)
        if (strcasecmp(name, command_name(offered[i])) == 0) {
            request->kind = offered[i];
            request->understood = true;
            return 0;
        }
    return error_set(error, -EINVAL, "the command must be connect, disconnect, clear or set-soc");
}

static int parse_id(Request *request, const cJSON *item, Error *error) {
    const char *id = cJSON_GetStringValue(item);
    bool valid = id && strlen(id) < sizeof(request->id);

    for (const char *c = id; valid && *c; c++)
        valid = *c >= ' ' && *c <= '~';
    if (!valid)
        return error_set(error, -EINVAL, "id must be a string of at most %u ASCII characters",
                         REQUEST_ID_SIZE - 1);
    snprintf(request->id, sizeof(request->id), "%s", id);
    return 0;
}

static int parse_object(Request *request, const char *text, Error *error) {
    /* cJSON would end a string at an escaped NUL, and so take "clear\u0000x" for "clear". */
    CLEANUP(cJSON_Deletep)
    cJSON *object = strstr(text, "\\u0000") ? NULL : cJSON_ParseWithOpts(text, NULL, true);
    if (!object)
        return error_set(error, -EINVAL, "the message is not valid JSON");

    const cJSON *id = cJSON_GetObjectItemCaseSensitive(object, "id");
    const cJSON *name = cJSON_GetObjectItemCaseSensitive(object, "command");
    const cJSON *value = cJSON_GetObjectItemCaseSensitive(object, "value");
    int r = id ? parse_id(request, id, error) : 0;

    if (r >= 0)
        r = parse_name(request, cJSON_GetStringValue(name), error);
    if (r < 0)
        return r;
    if (cJSON_GetArraySize(object) != 1 + !!id + !!value)
        return error_set(error, -EINVAL, "the only keys are command, value and id, each at most once");
    if (value && request->kind != COMMAND_SET_SOC)
        return error_set(error, -EINVAL, "%s takes no value", command_name(request->kind));
    request->value = cJSON_GetNumberValue(value); /* NaN for anything but a number */
    return 0;
}

int request_parse(Request *request, const char *payload, size_t size, Error *error) {
    char text[REQUEST_BYTES_MAX + 1];

    *request = (Request){.value = NAN};
    if (size > REQUEST_BYTES_MAX)
        return error_set(error, -EINVAL, "the message is longer than %u bytes", REQUEST_BYTES_MAX);
    for (; size > 0 && isspace((unsigned char)payload[0]); size--)
        payload++;
    while (size > 0 && isspace((unsigned char)payload[size - 1]))
        size--;
    if (size == 0 || memchr(payload, '\0', size))
        return error_set(error, -EINVAL, "the message is empty or not text");
    memcpy(text, payload, size);
    text[size] = '\0';

    int r = text[0] == '{' ? parse_object(request, text, error) : parse_name(request, text, error);
    if (r >= 0 && request->kind == COMMAND_SET_SOC && !(request->value >= 0 && request->value <= 100))
        return error_set(error, -EINVAL, "set-soc needs a value from 0 to 100");
    return r;
}

bool request_gate_admit(RequestGate *gate, int64_t now_us) {
    int64_t paid_until_us = MAX(gate->paid_until_us, now_us) + REQUEST_SPACING_US;

    if (paid_until_us - now_us > REQUEST_BURST * REQUEST_SPACING_US)
        return false;
    gate->paid_until_us = paid_until_us;
    return true;
}

static void add_text_or_null(cJSON *object, const char *key, const char *text) {
    if (text[0])
        cJSON_AddStringToObject(object, key, text);
    else
        cJSON_AddNullToObject(object, key);
}

char *request_reply(const Request *request, Outcome outcome, const char *text) {
    CLEANUP(cJSON_Deletep) cJSON *reply = cJSON_CreateObject();

    add_text_or_null(reply, "id", request->id);
    add_text_or_null(reply, "command", request->understood ? command_name(request->kind) : "");
    cJSON_AddStringToObject(reply, "outcome", outcome_name(outcome));
    cJSON_AddStringToObject(reply, "text", text);
    return cJSON_PrintUnformatted(reply);
}
