/* Writes the reference of every key from the table, as bmsd.ini(5) or as docs/keys.md. It runs during the
 * build, and is not installed. */

#include <string.h>

#include <bmsd/monitor.h>

#include "base/text.h"
#include "config/table.h"
#include "config/value.h"

typedef struct Style {
    void (*section)(const ConfigSection *section, bool optional);
    void (*key)(const ConfigKey *key, const char *values, const char *fallback);
} Style;

static const char *describe_values(const ConfigKey *key, char text[static VALUE_TEXT_SIZE]) {
    static const char *const kinds[KEY_LINE + 1] = {
        [KEY_COUNTS] = "a list, each ", [KEY_TEXT] = "text",        [KEY_PATH] = "a file",
        [KEY_DEVICE] = "a device",      [KEY_LINE] = "a GPIO line",
    };
    char range[VALUE_TEXT_SIZE];

    snprintf(text, VALUE_TEXT_SIZE, "%s%.512s", kinds[key->type] ? kinds[key->type] : "",
             value_describe_range(key, range));
    return text;
}

static const char *describe_default(const ConfigKey *key, char text[static VALUE_TEXT_SIZE]) {
    if (key->flags & KEY_REQUIRED)
        return "required";
    if (!key->presets[0])
        return key->fallback ? key->fallback : key->derived ? key->derived : "none";

    text[0] = '\0';
    for (Chemistry i = 0; i < CHEMISTRY_COUNT; i++)
        text_append(text, VALUE_TEXT_SIZE, "%s%s %s", i > 0 ? ", " : "", chemistry_name(i), key->presets[i]);
    return text;
}

static void put_roff(const char *text) {
    for (; *text; text++) {
        if (*text == '-')
            fputs("\\-", stdout);
        else if (*text == '\\')
            fputs("\\e", stdout);
        else if (*text != '`')
            putchar(*text);
    }
}

static void man_section(const ConfigSection *section, bool optional) {
    fputs(".SS [", stdout);
    put_roff(section->name);
    fputs("]\n\\&", stdout);
    put_roff(section->help);
    puts(optional ? "\nOnly for a pack that has this hardware." : "");
}

static void man_key(const ConfigKey *key, const char *values, const char *fallback) {
    printf(".TP\n\\fB%s\\fR = \\fI", key->name);
    put_roff(values);
    fputs("\\fR\n\\&", stdout);
    put_roff(key->help);
    fputs(key->flags & KEY_REQUIRED ? "\nThis key is " : "\nDefault: ", stdout);
    put_roff(fallback);
    puts(key->flags & KEY_RELOADABLE ? ".\nReloadable." : ".");
}

static void put_cell(const char *text) {
    putchar(' ');
    for (bool code = false; *text; text++) {
        code ^= *text == '`';
        if (*text == '|' || (!code && strchr("<*", *text)))
            putchar('\\');
        putchar(*text);
    }
    fputs(" |", stdout);
}

static void markdown_section(const ConfigSection *section, bool optional) {
    printf("\n## [%s]\n\n%s%s\n\n", section->name, section->help,
           optional ? " Only for a pack that has this hardware." : "");
    puts("| Key | Values | Default | Reload | Meaning |\n| --- | --- | --- | --- | --- |");
}

static void markdown_key(const ConfigKey *key, const char *values, const char *fallback) {
    printf("| `%s` |", key->name);
    put_cell(values);
    put_cell(fallback);
    put_cell(key->flags & KEY_RELOADABLE ? "yes" : "no");
    put_cell(key->help);
    putchar('\n');
}

static void write_sections(const Style *style) {
    char values[VALUE_TEXT_SIZE], fallback[VALUE_TEXT_SIZE];
    ConfigTable table;

    config_table_init(&table, chip_sections);
    for (size_t i = 0; i < table.n_sections; i++) {
        const ConfigSection *section = table.sections[i];
        if (section->n_keys > 0)
            style->section(section, section->optional || config_table_is_chip(&table, i));
        for (size_t k = 0; k < section->n_keys; k++)
            style->key(&section->keys[k], describe_values(&section->keys[k], values),
                       describe_default(&section->keys[k], fallback));
    }
}

/* The page is copied, with the keys in place of the line "@KEYS@". */
static int write_man_page(const char *path) {
    CLEANUP(fclosep) FILE *page = fopen(path, "re");
    char line[VALUE_TEXT_SIZE];

    if (!page) {
        perror(path);
        return 2;
    }
    while (fgets(line, sizeof(line), page)) {
        if (strcmp(line, "@KEYS@\n") == 0)
            write_sections(&(Style){man_section, man_key});
        else
            fputs(line, stdout);
    }
    return fflush(stdout) != 0;
}

int main(int argc, char **argv) {
    if (argc == 3 && strcmp(argv[1], "man") == 0)
        return write_man_page(argv[2]);
    if (argc != 2 || strcmp(argv[1], "markdown") != 0) {
        fputs("usage: reference man TEMPLATE | reference markdown\n", stderr);
        return 2;
    }

    puts("# Keys\n\nEvery key of a pack's file. [Configuration](configuration.md) explains the syntax.\n"
         "This page is generated from the table of keys: `meson compile -C build update-keys`.");
    write_sections(&(Style){markdown_section, markdown_key});
    return fflush(stdout) != 0;
}
