/* What a broker can send: a command, and a retained discovery message. Whatever goes back is valid JSON. */

#include <cJSON.h>

#include "fuzz.h"
#include "service/mqtt/discovery.h"
#include "service/mqtt/request.h"

#define DECLARED "{\"components\":{\"voltage\":{\"platform\":\"sensor\",\"name\":\"Voltage\"}}}"

static void check_json(const char *text) {
    cJSON *document = cJSON_Parse(text);

    REQUIRE(cJSON_IsObject(document));
    REQUIRE(fuzz_is_text(text));
    cJSON_Delete(document);
}

static void check_request(const char *payload, size_t size) {
    Request request;
    Error error = {""};

    int r = request_parse(&request, payload, size, &error);
    if (r < 0)
        REQUIRE(error.text[0] != '\0');
    else if (request.kind == COMMAND_SET_SOC)
        REQUIRE(request.value >= 0 && request.value <= 100);
    else
        REQUIRE(request.understood && request.kind <= COMMAND_CLEAR_FAULTS);

    CLEANUP(freep) char *reply = request_reply(&request, r < 0 ? OUTCOME_INVALID : OUTCOME_DONE, error.text);
    check_json(reply);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    check_request((const char *)data, size);

    CLEANUP(freep) char *removal = discovery_removal(DECLARED, (const char *)data, size);
    if (removal)
        check_json(removal);
    return 0;
}
