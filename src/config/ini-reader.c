/* inih has a fixed line buffer, reports only a file's first error, and takes an indented key for the rest of
 * the value above. So it is given one line at a time, and of that only a head that is sure to fit and holds
 * no comment; the tail is joined to the value afterwards. Nothing is ever cut off. */

#include "config/ini-reader.h"

#include <errno.h>
#include <ini.h>
#include <string.h>

#define HEAD_MAX 128U
#define BLANKS " \t"

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

static bool is_quote(char c) {
    return c == '"' || c == '\'';
}

static bool starts_comment(const char *line, const char *at) {
    return (*at == '#' || *at == ';') &&
           (at == line || is_blank(at[-1]) || (line[0] == '[' && at[-1] == ']'));
}

static void cut_comment(char *line) {
    const char *equals = strpbrk(line, "=:");
    char *cursor = line;

    while (*cursor && !starts_comment(line, cursor)) {
        if (cursor++ != equals)
            continue;
        char *value = cursor + strspn(cursor, BLANKS);
        char *closing = is_quote(*value) ? strchr(value + 1, *value) : NULL;
        if (closing)
            cursor = closing + 1;
    }
    *cursor = '\0';
}

static int take_pair(void *user, const char *section, const char *name, const char *value) {
    IniEntry *entry = user;

    snprintf(entry->name, sizeof(entry->name), "%s", entry->is_section ? section : name);
    snprintf(entry->value, sizeof(entry->value), "%s", value ? value : "");
    return value != NULL;
}

static void strip_in_place(char *text) {
    const char *stripped = text_strip(text);
    memmove(text, stripped, strlen(stripped) + 1);
}

static int parse_section(const char *line, IniEntry *entry, Error *error) {
    char text[HEAD_MAX + sizeof("\n=")];

    /* inih names a section only along with a key, so an empty one follows. */
    entry->is_section = true;
    snprintf(text, sizeof(text), "%.*s\n=", (int)HEAD_MAX, line);
    if (ini_parse_string(text, take_pair, entry) != 0)
        return error_set(error, -EBADMSG, "'%.64s' lacks its closing ']'", line);
    strip_in_place(entry->name);
    if (strchr(line, ']')[1] != '\0')
        return error_set(error, -EBADMSG, "a section's name must stand alone on its line");
    return 1;
}

static int unquote(IniEntry *entry, Error *error) {
    char *value = entry->value;

    entry->quoted = is_quote(value[0]);
    if (!entry->quoted)
        return 1;

    char *closing = strchr(value + 1, value[0]);
    if (!closing || closing[1] != '\0')
        return error_set(error, -EBADMSG, "a value that starts with a quote must end at the next one");
    *closing = '\0';
    memmove(value, value + 1, strlen(value));
    return 1;
}

static int parse_pair(const char *line, IniEntry *entry, Error *error) {
    char head[HEAD_MAX + 1];
    size_t length = MIN(strcspn(line, ";"), HEAD_MAX);

    while (length > 0 && is_blank(line[length - 1]))
        length--;
    snprintf(head, sizeof(head), "%.*s", (int)length, line);
    if (ini_parse_string(head, take_pair, entry) != 0 || entry->name[0] == '\0') {
        snprintf(entry->name, sizeof(entry->name), "%.*s", (int)strcspn(line, BLANKS), line);
        return error_set(error, -EBADMSG, "'%.64s' is not 'key = value', '[section]' or a '# comment'", line);
    }

    text_append(entry->value, sizeof(entry->value), "%s", line + length);
    strip_in_place(entry->value);
    return unquote(entry, error);
}

int ini_reader_next(TextReader *reader, IniEntry *entry, Error *error) {
    char *line = NULL;

    do {
        int r = text_reader_next(reader, &line, error);
        if (r <= 0)
            return r;
        line = text_strip(line);
        cut_comment(line);
        line = text_strip(line);
    } while (*line == '\0');

    entry->line = text_reader_line_number(reader);
    entry->is_section = entry->quoted = false;
    entry->name[0] = entry->value[0] = '\0';
    return *line == '[' ? parse_section(line, entry, error) : parse_pair(line, entry, error);
}
