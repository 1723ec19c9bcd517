#include "config/draft.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "base/spelling.h"

#define MESSAGE_SIZE 1024U
#define REMARK_SIZE (PATH_MAX + 2 * MESSAGE_SIZE)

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

static void remarks_deinit(Remarks *remarks) {
    for (unsigned i = 0; i < remarks->n_listed; i++)
        free(remarks->listed[i].text);
}

void draft_free(ConfigCheck *draft) {
    for (size_t i = 0; i < draft->table.n_sections && draft->sections[i].keys; i++) {
        for (size_t k = 0; k < draft->sections[i].section->n_keys; k++)
            free(draft->sections[i].keys[k].text);
        free(draft->sections[i].keys);
    }
    remarks_deinit(&draft->errors);
    remarks_deinit(&draft->cautions);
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

static PRINTF(3, 0) void remarks_add(Remarks *remarks, unsigned line, const char *format, va_list arguments) {
    char *text = NULL;

    remarks->count++;
    if (remarks->n_listed == ERRORS_MAX || vasprintf(&text, format, arguments) < 0)
        return;

    /* Subtracting one wraps LINE_NOWHERE round to the end. */
    unsigned position = remarks->n_listed++;
    for (; position > 0 && remarks->listed[position - 1].line - 1 > line - 1; position--)
        remarks->listed[position] = remarks->listed[position - 1];
    remarks->listed[position] = (Remark){line, text};
}

void draft_error(ConfigCheck *draft, unsigned line, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    remarks_add(&draft->errors, line, format, arguments);
    va_end(arguments);
}

static PRINTF(3, 4) void draft_caution(ConfigCheck *draft, unsigned line, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    remarks_add(&draft->cautions, line, format, arguments);
    va_end(arguments);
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

static const char *remark_format(const ConfigCheck *draft, const Remark *remark,
                                 char text[static REMARK_SIZE]) {
    if (remark->line == LINE_COMMAND_LINE)
        snprintf(text, REMARK_SIZE, "--set: %s", remark->text);
    else if (remark->line == LINE_NOWHERE)
        snprintf(text, REMARK_SIZE, "%s: %s", draft->path, remark->text);
    else
        snprintf(text, REMARK_SIZE, "%s:%u: %s", draft->path, remark->line, remark->text);
    return text;
}

void draft_print_errors(const ConfigCheck *draft, FILE *out) {
    const Remarks *errors = &draft->errors;
    char text[REMARK_SIZE];

    for (unsigned i = 0; i < errors->n_listed; i++)
        fprintf(out, "%s\n", remark_format(draft, &errors->listed[i], text));
    if (errors->count > errors->n_listed)
        fprintf(out, "%s: and %u more errors\n", draft->path, errors->count - errors->n_listed);
}

void draft_report_cautions(const ConfigCheck *draft, const ConfigSource *source) {
    const Remarks *cautions = &draft->cautions;
    char text[REMARK_SIZE];

    for (unsigned i = 0; i < cautions->n_listed; i++)
        source->on_caution(source->userdata, remark_format(draft, &cautions->listed[i], text));
    if (cautions->count > cautions->n_listed) {
        snprintf(text, sizeof(text), "%s: caution: and %u more", draft->path,
                 cautions->count - cautions->n_listed);
        source->on_caution(source->userdata, text);
    }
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

void config_caution(ConfigCheck *check, const char *key, const char *format, ...) {
    char message[MESSAGE_SIZE];
    DraftKey *found = NULL;
    const DraftSection *section = look_up(check, key, &found);
    unsigned line = section ? section->line : LINE_NOWHERE;
    va_list arguments;

    if (found && found->cautioned)
        return;
    if (found) {
        found->cautioned = true;
        line = found->line != LINE_NOWHERE ? found->line : line;
    }
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    draft_caution(check, line, "caution: %s: %s", key, message);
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
