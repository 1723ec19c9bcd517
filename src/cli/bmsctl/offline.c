/* Commands that need no daemon. */

#include <errno.h>
#include <string.h>

#include "capture/capture.h"
#include "cli/bmsctl/ctl.h"
#include "cli/bmsctl/terminal.h"
#include "service/quantity.h"
#include "service/text.h"

#define LINE_SIZE 8192U
#define HELP_INDENT 4U

/* A stream that prints each of its lines as a JSON object. */
typedef struct LineWrapper {
    Ctl *ctl;
    size_t size;
    char line[LINE_SIZE];
} LineWrapper;

static ssize_t wrap_lines(void *cookie, const char *bytes, size_t size) {
    LineWrapper *wrapper = cookie;

    for (size_t i = 0; i < size; i++) {
        if (bytes[i] != '\n')
            wrapper->line[wrapper->size++] = bytes[i];
        if (bytes[i] != '\n' && wrapper->size < LINE_SIZE - 1)
            continue;

        wrapper->line[wrapper->size] = '\0';
        wrapper->size = 0;
        JSON *object = cJSON_CreateObject();
        cJSON_AddStringToObject(object, "text", text_mend(wrapper->line));
        ctl_print_json(wrapper->ctl, object);
    }
    return (ssize_t)size;
}

int command_decode(Ctl *ctl) {
    LineWrapper wrapper = {.ctl = ctl};
    CLEANUP(fclosep) FILE *wrapped = fopencookie(&wrapper, "w", (cookie_io_functions_t){.write = wrap_lines});
    if (!wrapped)
        return error_set(&ctl->error, -ENOMEM, "out of memory");

    int r = capture_decode(ctl->arguments[0], ctl->json ? wrapped : stdout, &ctl->error);
    ctl->usage = r < 0;
    return r;
}

int command_quantities(Ctl *ctl) {
    JSON *list = cJSON_CreateArray();

    for (const Quantity *quantity = quantities; quantity < quantities + n_quantities; quantity++) {
        const char *document = quantity->document == DOCUMENT_STATE ? "state" : "cells";
        cJSON *object = cJSON_CreateObject();
        cJSON_AddStringToObject(object, "key", quantity->key);
        cJSON_AddStringToObject(object, "document", document);
        cJSON_AddStringToObject(object, "property", quantity->property);
        cJSON_AddItemToObject(object, "unit",
                              quantity->unit ? cJSON_CreateString(quantity->unit) : cJSON_CreateNull());
        cJSON_AddNumberToObject(object, "decimals", quantity->decimals);
        cJSON_AddStringToObject(object, "help", quantity->help);
        cJSON_AddItemToArray(list, object);
        if (ctl->json)
            continue;

        printf("%s%s%s on D-Bus, %s in %s\n%*s", colour(COLOUR_BOLD), quantity->property,
               colour(COLOUR_PLAIN), quantity->key, document, (int)HELP_INDENT, "");
        print_wrapped(stdout, HELP_INDENT, quantity->help);
    }
    return ctl->json ? ctl_print_json(ctl, list) : 0;
}
