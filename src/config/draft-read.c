/* Sorts what the file and the command line say into the draft's keys. After a misspelt name the load is lost,
 * but reading goes on as if the nearest name had been written, so that one slip makes one error. */

#include <errno.h>
#include <string.h>

#include "base/spelling.h"
#include "config/draft.h"
#include "config/ini-reader.h"

#define SLIP_DISTANCE_MAX 2U

typedef struct Position {
    DraftSection *section; /* NULL before the first one, and in an unknown one */
    bool explained;        /* an error already says why there is no section */
} Position;

static DraftSection *open_section(ConfigCheck *draft, const char *name, unsigned line) {
    const DraftSection *found = draft_find_section(draft, name);

    if (!found) {
        Spelling spelling = {.word = name};
        for (size_t i = 0; i < draft->table.n_sections; i++)
            spelling_offer(&spelling, draft->sections[i].section->name);
        if (spelling.nearest)
            draft_error(draft, line, "unknown section [%s]; did you mean [%s]?", name, spelling.nearest);
        else
            draft_error(draft, line, "unknown section [%s]; see bmsd.ini(5)", name);
        if (!spelling.nearest || spelling.distance > SLIP_DISTANCE_MAX)
            return NULL;
        found = draft_find_section(draft, spelling.nearest);
    }

    DraftSection *section = &draft->sections[found - draft->sections];
    if (section->line == LINE_NOWHERE)
        section->line = line;
    return section;
}

/* The one section that has a key of this name, or NULL. */
static const char *find_home(const ConfigCheck *draft, const char *name) {
    const char *home = NULL;

    for (size_t i = 0; i < draft->table.n_sections; i++) {
        if (!draft_find_key(&draft->sections[i], name))
            continue;
        if (home)
            return NULL;
        home = draft->sections[i].section->name;
    }
    return home;
}

static void refuse_unknown_key(ConfigCheck *draft, const DraftSection *section, const IniEntry *entry) {
    const ConfigSection *known = section->section;
    const char *home = find_home(draft, entry->name);
    Spelling spelling = {.word = entry->name};

    for (size_t k = 0; k < known->n_keys; k++)
        spelling_offer(&spelling, known->keys[k].name);

    if (spelling.nearest && (!home || spelling.distance <= SLIP_DISTANCE_MAX)) {
        draft_error(draft, entry->line, "%s.%s: unknown key; did you mean '%s'?", known->name, entry->name,
                    spelling.nearest);
        DraftKey *meant = draft_find_key(section, spelling.nearest);
        meant->refused |= meant->line == LINE_NOWHERE;
    } else if (home) {
        draft_error(draft, entry->line, "%s.%s: unknown key here; it belongs in [%s]", known->name,
                    entry->name, home);
    } else {
        draft_error(draft, entry->line, "%s.%s: unknown key; see bmsd.ini(5)", known->name, entry->name);
    }
}

static int take_value(ConfigCheck *draft, const DraftSection *section, const IniEntry *entry) {
    DraftKey *key = draft_find_key(section, entry->name);

    if (!key) {
        refuse_unknown_key(draft, section, entry);
        return 0;
    }
    if (key->line != LINE_NOWHERE && entry->line != LINE_COMMAND_LINE) {
        draft_error(draft, entry->line, "%s.%s: repeated key; it is also set on line %u",
                    section->section->name, entry->name, key->line);
        return 0;
    }

    free(key->text);
    *key = (DraftKey){.text = strdup(entry->value), .line = entry->line};
    /* A value that was forgotten, or swallowed by a comment, must not pass for "nothing is wired here". */
    if (entry->value[0] == '\0' && !entry->quoted)
        draft_refuse(draft, section, key, "the value is missing");
    return key->text ? 0 : -ENOMEM;
}

static void take_malformed(ConfigCheck *draft, Position *position, const IniEntry *entry, const char *cause) {
    DraftKey *key = position->section ? draft_find_key(position->section, entry->name) : NULL;

    if (entry->is_section)
        *position = (Position){.explained = true};
    if (entry->is_section || !key || key->line != LINE_NOWHERE) {
        draft_error(draft, entry->line, "%s", cause);
        return;
    }
    *key = (DraftKey){.line = entry->line};
    draft_refuse(draft, position->section, key, "%s", cause);
}

static int take_entry(ConfigCheck *draft, Position *position, const IniEntry *entry) {
    if (entry->is_section) {
        *position = (Position){open_section(draft, entry->name, entry->line), true};
        return 0;
    }
    if (position->section)
        return take_value(draft, position->section, entry);

    if (!position->explained)
        draft_error(draft, entry->line, "%s: a key must follow a section's name, such as [pack]",
                    entry->name);
    position->explained = true;
    return 0;
}

static int read_file(ConfigCheck *draft, const ConfigSource *source, Error *error) {
    CLEANUP(text_reader_freep) TextReader *reader = NULL;
    Position position = {0};
    IniEntry entry;

    int r = source->file ? text_reader_new(&reader, source->file, source->path, INI_LIMITS, error)
                         : text_reader_open(&reader, source->path, INI_LIMITS, error);
    if (r < 0)
        return r;

    while ((r = ini_reader_next(reader, &entry, error)) != 0) {
        if (r == -EBADMSG)
            take_malformed(draft, &position, &entry, error->text);
        else if (r < 0)
            return r;
        else if (take_entry(draft, &position, &entry) < 0)
            return error_set(error, -ENOMEM, "%s: out of memory", source->path);
        if (draft->errors.count >= ERRORS_MAX)
            return error_set(error, -EINVAL, "%s: too many errors; is this a pack's file?", source->path);
    }
    return 0;
}

static int take_override(ConfigCheck *draft, const char *override) {
    CLEANUP(freep) char *copy = strdup(override);
    if (!copy)
        return -ENOMEM;

    char *value = copy;
    char *name = strsep(&value, "=");
    char *section_name = strsep(&name, ".");
    if (!value || !name || strpbrk(override, "\r\n")) {
        draft_error(draft, LINE_COMMAND_LINE, "'%.64s' is not SECTION.KEY=VALUE on one line", override);
        return 0;
    }

    IniEntry entry = {.line = LINE_COMMAND_LINE, .quoted = true};
    snprintf(entry.name, sizeof(entry.name), "%s", text_strip(name));
    snprintf(entry.value, sizeof(entry.value), "%s", text_strip(value));
    const DraftSection *section = open_section(draft, text_strip(section_name), LINE_COMMAND_LINE);
    return section ? take_value(draft, section, &entry) : 0;
}

int draft_read(ConfigCheck *draft, const ConfigSource *source, Error *error) {
    int r = read_file(draft, source, error);

    for (size_t i = 0; r >= 0 && i < source->n_overrides; i++)
        if (take_override(draft, source->overrides[i]) < 0)
            r = error_set(error, -ENOMEM, "%s: out of memory", source->path);
    return r;
}
