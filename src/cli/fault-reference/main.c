/* Writes docs/faults.md from the table of faults. It runs during the build, and is not installed. */

#include <string.h>

#include <bmsd/config.h>

static const char introduction[] =
    "# Faults\n"
    "\n"
    "Each fault has a section of the pack's file under its code, with the keys `warning`, `trip`, "
    "`release`,\n"
    "`delay`, `release_delay`, `latch`, `repeats` and `blocks`. `bmsd --check` prints the values for your "
    "pack, and\n"
    "[Safety](safety.md) explains how they act. This page is generated from the table of faults:\n"
    "`meson compile -C build update-faults`.\n"
    "\n"
    "Four values in a row are for LFP, NMC, NCA and LTO. A fault marked * opens a contactor at once, "
    "without\n"
    "first asking the load to stop.\n"
    "\n"
    "| Code | Warning | Trip | Release | Delay | Release delay | Blocks | Latches |\n"
    "| --- | --- | --- | --- | --- | --- | --- | --- |";

static const ConfigKey *find_key(const FaultInfo *info, const char *name) {
    for (size_t i = 0; i < info->section.n_keys; i++)
        if (strcmp(info->section.keys[i].name, name) == 0)
            return &info->section.keys[i];
    return NULL;
}

static void print_default(const FaultInfo *info, const char *name) {
    const ConfigKey *key = find_key(info, name);

    if (key && key->presets[0])
        printf(" %s, %s, %s, %s |", key->presets[CHEMISTRY_LFP], key->presets[CHEMISTRY_NMC],
               key->presets[CHEMISTRY_NCA], key->presets[CHEMISTRY_LTO]);
    else
        printf(" %s |", !key ? "-" : key->fallback ? key->fallback : key->derived);
}

static void print_row(const FaultInfo *info) {
    static const char *const columns[] = {"warning", "trip", "release", "delay", "release_delay", "blocks"};
    const ConfigKey *repeats = find_key(info, "repeats");

    printf("| [`%s`](#%s)%s |", info->code, info->code, info->urgent ? " *" : "");
    for (size_t i = 0; i < ELEMENTSOF(columns); i++)
        print_default(info, columns[i]);
    if (repeats && strcmp(repeats->fallback, "0") != 0)
        printf(" at %s trips in 10 min |", repeats->fallback);
    else
        print_default(info, "latch");
    putchar('\n');
}

int main(void) {
    puts(introduction);
    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        print_row(fault_info(fault));

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultInfo *info = fault_info(fault);
        printf("\n## %s\n\n%s\n\n- Judged by: %s.\n- What to do: %s\n", info->code, info->summary,
               info->source, info->advice);
    }
    return fflush(stdout) != 0;
}
