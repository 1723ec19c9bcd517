#include "service/quantity.h"

#include <math.h>

#include "service/text.h"

bool quantity_is_array(const Quantity *quantity) {
    return quantity->type == QUANTITY_NUMBERS || quantity->type == QUANTITY_FLAGS;
}

bool quantity_is_fitted(const Quantity *quantity, const Config *config) {
    switch (quantity->needs) {
    case EQUIPMENT_SENSORS:
        return config->n_sensors > 0;
    case EQUIPMENT_LOAD_VOLTAGE:
        return config_find_monitor(config, MONITOR_LOAD_VOLTAGE) != NULL;
    case EQUIPMENT_INSULATION:
        return config->insulation.present;
    case EQUIPMENT_CONTACTORS:
        return config->contactors.present;
    case EQUIPMENT_ANY:
        break;
    }
    return true;
}

size_t quantity_length(const Quantity *quantity, const Config *config) {
    if (!quantity_is_array(quantity))
        return 1;
    return quantity->needs == EQUIPMENT_SENSORS ? config->n_sensors : config->pack.n_cells;
}

static const void *find_field(const Quantity *quantity, const Report *report, size_t index) {
    return (const char *)report->snapshot + quantity->offset + index * quantity->stride;
}

static double read_field(Storage storage, const void *field) {
    switch (storage) {
    case STORAGE_DOUBLE:
        return *(const double *)field;
    case STORAGE_FLOAT:
        return *(const float *)field;
    case STORAGE_UNSIGNED:
        return *(const unsigned *)field;
    case STORAGE_UINT64:
        return (double)*(const uint64_t *)field;
    case STORAGE_BOOL:
        return *(const bool *)field;
    case STORAGE_TEXT:
        break;
    }
    return NAN;
}

double quantity_number(const Quantity *quantity, const Report *report, size_t index) {
    double value = quantity->number ? quantity->number(report)
                                    : read_field(quantity->storage, find_field(quantity, report, index));
    if (!isfinite(value) || (quantity->type == QUANTITY_ORDINAL && value == 0))
        return NAN;

    /* Adding zero turns a rounded -0 into 0. */
    double scale = decimal_scale(quantity->decimals);
    return rint(value * scale) / scale + 0.0;
}

const char *quantity_word(const Quantity *quantity, const Report *report) {
    return quantity->word ? quantity->word(report) : *(const char *const *)find_field(quantity, report, 0);
}
