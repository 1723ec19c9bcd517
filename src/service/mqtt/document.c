#include "service/mqtt/document.h"

#include <string.h>

#include "base/duration.h"
#include "build-config.h"
#include "service/json.h"

char *document_info(const Report *report, const Identity *identity) {
    const PackSettings *pack = &report->config->pack;
    const MqttSettings *mqtt = &report->config->mqtt;
    CLEANUP(cJSON_Deletep) cJSON *info = cJSON_CreateObject();

    cJSON_AddStringToObject(info, "software", "bmsd");
    cJSON_AddStringToObject(info, "version", BMSD_VERSION);
    cJSON_AddStringToObject(info, "name", pack->name);
    cJSON_AddStringToObject(info, "host", identity->host);
    cJSON_AddStringToObject(info, "instance", identity->instance);
    cJSON_AddBoolToObject(info, "simulated", report->simulated);
    cJSON_AddStringToObject(info, "chemistry", chemistry_name(pack->chemistry));
    cJSON_AddNumberToObject(info, "cells", pack->n_cells);
    cJSON_AddNumberToObject(info, "rated_capacity_ah", pack->capacity_ah);
    cJSON_AddNumberToObject(info, "rated_charge_a", pack->charge_current_a);
    cJSON_AddNumberToObject(info, "rated_discharge_a", pack->discharge_current_a);
    cJSON_AddNumberToObject(info, "cell_full_v", pack->cell_full_v);
    cJSON_AddNumberToObject(info, "cell_empty_v", pack->cell_empty_v);
    /* Nothing is published more often than it is measured. */
    cJSON_AddNumberToObject(info, "state_interval_s",
                            (double)MAX(mqtt->state_interval_us, pack->period_us) / US_PER_S);
    cJSON_AddNumberToObject(info, "cells_interval_s",
                            (double)MAX(mqtt->cells_interval_us, pack->period_us) / US_PER_S);
    cJSON_AddBoolToObject(info, "commands", mqtt->commands);
    return cJSON_PrintUnformatted(info);
}

static char *print_to_fit(const cJSON *root, cJSON *list, bool keep_first, size_t room) {
    char *text;

    while ((text = cJSON_PrintUnformatted(root)) && strlen(text) > room && cJSON_GetArraySize(list) > 0) {
        free(text);
        cJSON_DeleteItemFromArray(list, keep_first ? cJSON_GetArraySize(list) - 1 : 0);
    }
    return text;
}

char *document_state(const Report *report, size_t room) {
    CLEANUP(freep) char *whole = json_state(report);
    if (!whole || strlen(whole) <= room)
        return TAKE(whole);

    CLEANUP(cJSON_Deletep) cJSON *state = cJSON_Parse(whole);
    return print_to_fit(state, cJSON_GetObjectItemCaseSensitive(state, "problems"), true, room);
}

char *document_history(const EventBacklog *backlog, bool simulated, size_t room) {
    CLEANUP(cJSON_Deletep) cJSON *history = cJSON_CreateObject();
    cJSON *events = cJSON_AddArrayToObject(history, "events");

    if (!events)
        return NULL;
    for (size_t age = HISTORY_EVENTS_MAX; age-- > 0;) {
        const LogEntry *entry = event_backlog_recent(backlog, age);
        CLEANUP(freep) char *text = entry ? json_event(entry, simulated) : NULL;

        if (text)
            cJSON_AddItemToArray(events, cJSON_CreateRaw(text));
    }
    return print_to_fit(history, events, false, room);
}
