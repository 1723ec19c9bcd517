#include "config/draft.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "base/spelling.h"

#define MESSAGE_SIZE 1024U

int draft_new(ConfigCheck **ret, const ConfigSource *source) {
    CLEANUP(draft_freep) ConfigCheck *draft = calloc(1, sizeof(*draft));
    if (!draft)
        return -ENOMEM;

    draft->path = source->path;
    config_table_init(&draft->table, source->chips);
    for (size_t i = 0; i < draft->table.n_sections; i++) {
        DraftSection *section = &draft->sections[i];
        section->section = draft->table.sections[i];
        section->keys = calloc(section->section->n_keys + 1, sizeof(*section->keys));
        if (!section->keys)
            return -ENOMEM;
    }
    *ret = TAKE(draft);
    return 0;
}

void draft_free(ConfigCheck *draft) {
    for (size_t i = 0; i < draft->table.n_sections && draft->sections[i].keys; i++) {
        for (size_t k = 0; k < draft->sections[i].section->n_keys; k++)
            free(draft->sections[i].keys[k].text);
        free(draft->sections[i].keys);
    }
    for (unsigned i = 0; i < draft->n_listed; i++)
        free(draft->errors[i].text);
    free(draft);
}

const DraftSection *draft_find_section(const ConfigCheck *draft, const char *name) {
    for (size_t i = 0; i < draft->table.n_sections; i++)
        if (spelling_equal(name, draft->sections[i].section->name))
            return &draft->sections[i];
    return NULL;
}

DraftKey *draft_find_key(const DraftSection *section, const char *name) {
    for (size_t k = 0; k < section->section->n_keys; k++)
        if (spelling_equal(name, section->section->keys[k].name))
            return &section->keys[k];
    return NULL;
}

void draft_error(ConfigCheck *draft, unsigned line, const char *format, ...) {
    char *text = NULL;
    va_list arguments;

    draft->n_errors++;
    if (draft->n_listed == ERRORS_MAX)
        return;
    va_start(arguments, format);
    int r = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (r < 0)
        return;

    /* Subtracting one wraps LINE_NOWHERE round to the end. */
    unsigned position = draft->n_listed++;
    for (; position > 0 && draft->errors[position - 1].line - 1 > line - 1; position--)
        draft->errors[position] = draft->errors[position - 1];
    draft->errors[position] = (DraftError){line, text};
}

void draft_refuse(ConfigCheck *draft, const DraftSection *section, DraftKey *key, const char *format, ...) {
    char message[MESSAGE_SIZE];
    va_list arguments;

    if (key->refused)
        return;
    key->refused = true;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    draft_error(draft, key->line != LINE_NOWHERE ? key->line : section->line, "%s.%s: %s",
                section->section->name, section->section->keys[key - section->keys].name, message);
}

void draft_print_errors(const ConfigCheck *draft, FILE *out) {
    for (const DraftError *error = draft->errors; error < draft->errors + draft->n_listed; error++) {
        if (error->line == LINE_COMMAND_LINE)
            fprintf(out, "--set: %s\n", error->text);
        else if (error->line == LINE_NOWHERE)
            fprintf(out, "%s: %s\n", draft->path, error->text);
        else
            fprintf(out, "%s:%u: %s\n", draft->path, error->line, error->text);
    }
    if (draft->n_errors > draft->n_listed)
        fprintf(out, "%s: and %u more errors\n", draft->path, draft->n_errors - draft->n_listed);
}

/* `name` is "section.key" or "section". */
static const DraftSection *look_up(const ConfigCheck *draft, const char *name, DraftKey **ret_key) {
    char section_name[64];
    size_t length = strcspn(name, ".");

    snprintf(section_name, sizeof(section_name), "%.*s", (int)length, name);
    const DraftSection *section = draft_find_section(draft, section_name);
    *ret_key = section && name[length] == '.' ? draft_find_key(section, name + length + 1) : NULL;
    return section;
}

void config_refuse(ConfigCheck *check, const char *key, const char *format, ...) {
    char message[MESSAGE_SIZE];
    DraftKey *found = NULL;
    const DraftSection *section = look_up(check, key, &found);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    if (found)
        draft_refuse(check, section, found, "%s", message);
    else
        draft_error(check, section ? section->line : LINE_NOWHERE, "%s: %s", key, message);
}

bool config_is_given(const ConfigCheck *check, const char *key) {
    DraftKey *found = NULL;
    const DraftSection *section = look_up(check, key, &found);

    if (strchr(key, '.'))
        return found && found->line != LINE_NOWHERE;
    return section && section->line != LINE_NOWHERE;
}

bool config_is_refused(const ConfigCheck *check, const char *key) {
    DraftKey *found = NULL;
    const DraftSection *section = look_up(check, key, &found);

    if (strchr(key, '.'))
        return found && found->refused;
    for (size_t k = 0; section && k < section->section->n_keys; k++)
        if (section->keys[k].refused)
            return true;
    return false;
}
