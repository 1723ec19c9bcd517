#include "fuzz.h"

#include <ctype.h>
#include <errno.h>
#include <locale.h>
#include <string.h>

#include "base/text-reader.h"
#include "base/text.h"

#define PROFILE "time_s,current_a\n0,0\n0.5,-20\n1,5\n"

/* The linker's wrappers take no context. */
static struct {
    const void *data;
    size_t size;
    FILE *input; /* a reader does not close its stream, so the next open does */
    FILE *profile;
} served;

void fuzz_fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, condition);
    abort();
}

void fuzz_serve(const void *data, size_t size) {
    served.data = data;
    served.size = size;
}

int __real_text_reader_open(TextReader **ret, const char *path, TextLimits limits, Error *error);

int __wrap_text_reader_open(TextReader **ret, const char *path, TextLimits limits, Error *error) {
    static const char examples[] = SOURCE_ROOT "/conf/examples/";
    bool is_profile = strcmp(text_base_name(path), "profile.csv") == 0;

    if (strncmp(path, examples, strlen(examples)) == 0 && !strchr(path + strlen(examples), '/'))
        return __real_text_reader_open(ret, path, limits, error);
    if (!is_profile && (!served.data || strcmp(path, FUZZ_INPUT_PATH) != 0))
        return error_set(error, -ENOENT, "%s: No such file or directory", path);

    FILE **file = is_profile ? &served.profile : &served.input;
    fclosep(file);
    *file = is_profile ? fmemopen(PROFILE, strlen(PROFILE), "r")
                       : fmemopen((void *)served.data, served.size, "r");
    REQUIRE(*file);
    return text_reader_new(ret, *file, path, limits, error);
}

FILE *fuzz_sink(void) {
    static FILE *sink;

    if (!sink)
        sink = fopen("/dev/null", "we");
    REQUIRE(sink);
    return sink;
}

Config *fuzz_load_config(const ConfigSource *source) {
    Config *config = NULL;

    REQUIRE(config_load(source, stderr, &config) == 0);
    return config;
}

bool fuzz_is_text(const char *text) {
    static locale_t utf8;

    if (!utf8)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    REQUIRE(utf8);

    locale_t before = uselocale(utf8);
    bool valid = mbstowcs(NULL, text, 0) != (size_t)-1;
    uselocale(before);
    return valid;
}

bool script_line(Script *script, Script *line) {
    while (script->next < script->end) {
        const uint8_t *newline = memchr(script->next, '\n', script->end - script->next);

        *line = (Script){script->next, newline ? newline : script->end};
        script->next = newline ? newline + 1 : script->end;
        if (line->next < line->end && *line->next != '#')
            return true;
    }
    return false;
}

static Script script_word(Script *line) {
    Script word = {line->next, line->next};

    while (word.end < line->end && *word.end != ' ')
        word.end++;
    line->next = word.end < line->end ? word.end + 1 : line->end;
    return word;
}

char script_letter(Script *line) {
    Script word = script_word(line);

    return word.next < word.end ? (char)*word.next : 0;
}

uint32_t script_number(Script *line) {
    uint32_t number = 0;

    for (Script word = script_word(line); word.next < word.end; word.next++)
        number = number << 4 | ((*word.next + (isalpha(*word.next) ? 9 : 0)) & 0xF);
    return number;
}

void script_rest(Script *line, char *text, size_t size) {
    size_t length = MIN((size_t)(line->end - line->next), size - 1);

    memcpy(text, line->next, length);
    text[length] = 0;
    line->next = line->end;
}
