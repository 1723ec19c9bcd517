/* The chips that this build knows. Where two measure the same thing, the earlier one is the preferred source.
 */

#include <string.h>

#include <bmsd/monitor.h>

#define CHIPS(X) X(ltc2949) X(tle9012) X(ml5236)

#define DECLARE(name)              \
    extern const Chip name##_chip; \
    extern const ConfigSection name##_section;
#define SECTION(name) &name##_section,
#define CHIP(name) &name##_chip,

CHIPS(DECLARE)

const ConfigSection *const chip_sections[] = {CHIPS(SECTION) NULL};
static const Chip *const chips[] = {CHIPS(CHIP) NULL};

const Chip *chip_find(const char *name) {
    for (const Chip *const *chip = chips; *chip; chip++)
        if (strcmp((*chip)->section->name, name) == 0)
            return *chip;
    return NULL;
}
