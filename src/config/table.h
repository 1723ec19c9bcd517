#pragma once

/* Every section of a pack's file, in the order in which they finish and print. */

#include <bmsd/config.h>

#define SECTIONS_MAX (FAULT_COUNT + 32U)

typedef struct ConfigTable {
    const ConfigSection *sections[SECTIONS_MAX];
    size_t n_sections;
    size_t n_chips; /* they follow [pack] */
} ConfigTable;

/* `chips` ends with NULL. */
void config_table_init(ConfigTable *table, const ConfigSection *const *chips);

static inline bool config_table_is_chip(const ConfigTable *table, size_t index) {
    return index >= 1 && index <= table->n_chips;
}

/* The structure that a section's keys fill, or NULL if the pack has no such hardware. */
const void *config_table_settings(const ConfigTable *table, size_t index, const Config *config);
