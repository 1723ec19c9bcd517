#include "sim/campaign/script.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "sim/trace/trace.h"

#define USUAL_PERIOD_US (100 * US_PER_MS)

void script_init(Script *script, const World *pack, const ConfigSource *source, Random *random) {
    script->pack = pack;
    script->source = source;
    script->random = random;
    script->config = pack->config;
    script->n_settings = script->n_lines = 0;
}

static bool is_overridden(const ConfigSource *source, const char *setting) {
    size_t length = strcspn(setting, "=");

    for (size_t i = 0; i < source->n_overrides; i++) {
        const char *other = source->overrides[i] + strspn(source->overrides[i], " ");
        if (strcspn(other, " =") == length && strncasecmp(other, setting, length) == 0)
            return true;
    }
    return false;
}

bool script_set(Script *script, const char *format, ...) {
    const char *settings[SCRIPT_SETTINGS_MAX];
    va_list arguments;

    if (script->n_settings == SCRIPT_SETTINGS_MAX)
        abort(); /* a draw tries no more keys than that */
    char *setting = script->settings[script->n_settings];
    va_start(arguments, format);
    vsnprintf(setting, SCRIPT_TEXT_SIZE, format, arguments);
    va_end(arguments);
    for (size_t i = 0; i <= script->n_settings; i++)
        settings[i] = script->settings[i];

    CLEANUP(trace_settings_finish) TraceSettings loaded = {0};
    if (is_overridden(script->source, setting) ||
        trace_settings_load(&loaded, script->source, settings, script->n_settings + 1, NULL) < 0)
        return false;
    script->config = *loaded.config;
    script->n_settings++;
    return true;
}

void script_add(Script *script, int64_t time_us, const char *format, ...) {
    size_t at = script->n_lines;
    va_list arguments;

    if (at == SCRIPT_LINES_MAX)
        abort(); /* a draw adds about half as many */
    for (; at > 0 && script->lines[at - 1].time_us > time_us; at--)
        script->lines[at] = script->lines[at - 1];
    script->n_lines++;
    script->lines[at].time_us = time_us;
    va_start(arguments, format);
    vsnprintf(script->lines[at].text, sizeof(script->lines[at].text), format, arguments);
    va_end(arguments);
}

void script_print(const Script *script, FILE *out) {
    for (size_t i = 0; i < script->n_settings; i++)
        fprintf(out, "set %s\n", script->settings[i]);
    for (const ScriptLine *line = script->lines; line < script->lines + script->n_lines; line++)
        fprintf(out, "%.3fs %s\n", seconds_from_us(line->time_us), line->text);
}

static int64_t whole_ms(double time_us) {
    return (int64_t)(time_us / US_PER_MS) * US_PER_MS;
}

int64_t script_time(Script *script, int64_t from_us, int64_t to_us) {
    return whole_ms(script_between(script, (double)from_us, (double)to_us));
}

double script_magnitude(Script *script, double least, double most) {
    return least * pow(most / least, random_unit(script->random));
}

int64_t script_duration(Script *script, int64_t least_us, int64_t most_us) {
    return whole_ms(script_magnitude(script, (double)least_us, (double)MAX(least_us, most_us)));
}

int64_t script_stretch(const Script *script, int64_t usual_us) {
    return usual_us * MAX(script->config.pack.period_us, USUAL_PERIOD_US) / USUAL_PERIOD_US;
}
