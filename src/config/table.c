#include "config/table.h"

#include <assert.h>

static void append(ConfigTable *table, const ConfigSection *section) {
    assert(table->n_sections < SECTIONS_MAX);
    table->sections[table->n_sections++] = section;
}

void config_table_init(ConfigTable *table, const ConfigSection *const *chips) {
    static const ConfigSection *const hardware[] = {
        &switching_section, &contactors_section, &fets_section,
        &precharge_section, &insulation_section, &lines_section,
    };
    static const ConfigSection *const behaviour[] = {
        &estimator_section, &limits_section,   &balancing_section, &dbus_section,
        &mqtt_section,      &inverter_section, &store_section,     &simulator_section,
    };

    *table = (ConfigTable){0};
    append(table, &pack_section);
    for (; chips && chips[table->n_chips]; table->n_chips++)
        append(table, chips[table->n_chips]);
    for (size_t i = 0; i < ELEMENTSOF(hardware); i++)
        append(table, hardware[i]);
    for (unsigned fault = 0; fault < FAULT_COUNT; fault++)
        append(table, &fault_info((Fault)fault)->section);
    for (size_t i = 0; i < ELEMENTSOF(behaviour); i++)
        append(table, behaviour[i]);
}

const void *config_table_settings(const ConfigTable *table, size_t index, const Config *config) {
    const ConfigSection *section = table->sections[index];

    if (config_table_is_chip(table, index)) {
        for (unsigned i = 0; i < config->n_monitors; i++)
            if (config->monitors[i].section == section)
                return config->monitors[i].settings;
        return NULL;
    }

    const void *settings = (const char *)config + section->offset;
    return !section->optional || *(const bool *)settings ? settings : NULL;
}
