#pragma once

/* The table of keys. A row gives a key's type, unit, range, default and help, and from it come the parser,
 * the checks, the output of `bmsd --check` and the reference. The table is split into sections; a chip brings
 * its own. */

#include <stdbool.h>
#include <stddef.h>

#include "base/macro.h"
#include "base/unit.h"

typedef struct Config Config;
typedef struct ConfigCheck ConfigCheck;
typedef struct MonitorConfig MonitorConfig;

typedef enum Chemistry {
    CHEMISTRY_LFP,
    CHEMISTRY_NMC,
    CHEMISTRY_NCA,
    CHEMISTRY_LTO,
    CHEMISTRY_COUNT,
} Chemistry;

#define KEY_LIST_MAX 64U

typedef struct CountList {
    unsigned values[KEY_LIST_MAX];
    unsigned count;
} CountList;

/* Each with the C type of its field, and what the field holds when there is no value and no default. */
typedef enum KeyType {
    KEY_QUANTITY, /* double in `unit`; NaN */
    KEY_DURATION, /* int64_t microseconds, with the range in seconds; -1 */
    KEY_COUNT,    /* unsigned; 0 */
    KEY_COUNTS,   /* CountList, written "12, 12, 8" or "34 x 12, 8"; empty */
    KEY_BOOL,     /* bool, written yes or no; false */
    KEY_CHOICE,   /* an enum: the index into `choices`; 0 */
    KEY_TEXT,     /* char[]; empty */
    KEY_PATH,     /* char[]: a file, made absolute from the folder of the pack's file; empty */
    KEY_DEVICE,   /* char[]: a device that no other key may name; empty */
    KEY_LINE,     /* LineSettings: a GPIO line that no other key may name; not wired */
} KeyType;

typedef enum KeyFlags {
    KEY_REQUIRED = 1 << 0,
    KEY_RELOADABLE = 1 << 1, /* a running daemon can take a new value */
} KeyFlags;

/* Another word that people write for a choice. */
typedef struct KeySynonym {
    const char *word;   /* matched without regard to letter case, blanks and punctuation */
    const char *choice; /* what it means, or NULL if that is not certain */
    const char *hint;   /* without a choice, what to write instead */
} KeySynonym;

typedef struct ConfigKey {
    const char *name;
    KeyType type;
    size_t offset; /* of the field, in the section's structure */
    size_t size;
    Unit unit;
    double min; /* for numbers, both inclusive */
    double max;
    const char *fallback;                 /* the default, as a user would write it */
    const char *presets[CHEMISTRY_COUNT]; /* the default for each chemistry, in place of `fallback` */
    const char *derived;                  /* in words, a default that the section's finish() works out */
    const char *const *choices;           /* ends with NULL */
    const KeySynonym *synonyms;           /* ends with an empty row */
    void (*tidy)(char *text);             /* shortens a form that is usual for this key to the plain one */
    unsigned flags;
    const char *help; /* whole sentences */
} ConfigKey;

/* Starts a row: {KEY("cells", KEY_COUNT, PackSettings, n_cells), .min = 1, ...} */
#define KEY(key_name, key_type, structure, field)                                 \
    .name = (key_name), .type = (key_type), .offset = offsetof(structure, field), \
    .size = MEMBER_SIZE(structure, field)

typedef struct ConfigSection {
    const char *name;
    const char *help;
    size_t offset; /* of the section's structure in Config; unused for a chip */
    const ConfigKey *keys;
    size_t n_keys;
    /* An optional section describes hardware that a pack may lack. Its structure starts with `bool present`,
     * and its required keys and finish() apply only then. A chip's section is optional without that field. */
    bool optional;
    /* Derives defaults and refuses contradictions. Sections finish in the table's order: pack, the chips,
     * then the rest. `settings` is the section's structure; for a chip it is the MonitorConfig. */
    void (*finish)(Config *config, void *settings, ConfigCheck *check);
    /* Calls config_caution(). It runs after every section has finished, and only if nothing was refused, so
     * each value of the whole Config is final. `settings` is as for finish(). */
    void (*review)(const Config *config, const void *settings, ConfigCheck *check);
} ConfigSection;

/* Reports an error at the line of `key`, given as "section.key", or at its section's if the key is absent.
 * Nothing is reported for a key whose own value was refused already. */
void config_refuse(ConfigCheck *check, const char *key, const char *format, ...) PRINTF(3, 4);

/* Says why `key` weakens a protection or is implausible for the pack. The file still loads. A key gets its
 * first caution alone. Call it from review(), or from finish(). */
void config_caution(ConfigCheck *check, const char *key, const char *format, ...) PRINTF(3, 4);

/* Whether the file or the command line gives "section.key". */
bool config_is_given(const ConfigCheck *check, const char *key);

/* Whether "section.key", or any key of "section", was refused or is required and missing. finish() runs all
 * the same, so that every error comes in one run. Such a key's field has no value (NaN, -1, 0 or empty): a
 * check that needs it must be skipped, which a comparison with NaN does by itself. */
bool config_is_refused(const ConfigCheck *check, const char *key);
