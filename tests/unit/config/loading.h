#pragma once

/* Loads a text or an example, and keeps what the loader said. Overrides are separated by semicolons. */

#include "unit.h"

#include <errno.h>
#include <string.h>

#include <bmsd/config.h>
#include <bmsd/monitor.h>

static const char *const examples[] = {"demo-14s",    "ebike-13s",    "house-16s",
                                       "scooter-20s", "traction-96s", "storage-416s"};

typedef struct Result {
    Config *config; /* NULL if refused */
    char *errors;
    char *cautions;
} Result;

static inline void result_free(Result *result) {
    free(result->config);
    free(result->errors);
    free(result->cautions);
}
#define RESULT CLEANUP(result_free) Result

static inline void keep_caution(void *out, const char *text) {
    fprintf(out, "%s\n", text);
}

static inline Result load_source(ConfigSource source, const char *overrides) {
    CLEANUP(freep) char *copy = overrides ? strdup(overrides) : NULL;
    const char *list[16];
    Result result = {0};
    size_t size = 0, cautions_size = 0;
    FILE *errors = open_memstream(&result.errors, &size);
    FILE *cautions = open_memstream(&result.cautions, &cautions_size);

    for (char *rest = copy; rest && source.n_overrides < ELEMENTSOF(list);)
        list[source.n_overrides++] = strsep(&rest, ";");
    source.chips = chip_sections;
    source.overrides = list;
    source.on_caution = keep_caution;
    source.userdata = cautions;
    int r = config_load(&source, errors, &result.config);
    fclose(errors);
    fclose(cautions);
    assert_int_equal(r, size > 0 ? -EINVAL : 0);
    return result;
}

static inline Result load(const char *text, const char *overrides) {
    CLEANUP(fclosep) FILE *file = fmemopen((void *)text, strlen(text), "r");
    return load_source((ConfigSource){.path = "/f", .file = file}, overrides);
}

static inline Result load_example(const char *name, const char *overrides) {
    char path[1024];

    snprintf(path, sizeof(path), SOURCE_ROOT "/conf/examples/%s.ini", name);
    return load_source((ConfigSource){.path = path}, overrides);
}

static inline char *print(const Result *result) {
    char *text = NULL;
    size_t size = 0;

    assert_string_equal(result->errors, "");
    FILE *out = open_memstream(&text, &size);
    config_print(result->config, out);
    fclose(out);
    return text;
}
