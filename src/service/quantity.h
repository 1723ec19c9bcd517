#pragma once

/* The one table of published quantities. D-Bus properties, the JSON documents, Home Assistant's entities, the
 * stored history and bmsctl all come from it, so a new quantity is one row. */

#include "service/report.h"

/* With the D-Bus type, and what stands for "unknown" there; in JSON that is always null. */
typedef enum QuantityType {
    QUANTITY_NUMBER,  /* d; NaN */
    QUANTITY_ORDINAL, /* u, a cell's number from 1; 0 */
    QUANTITY_COUNTER, /* t */
    QUANTITY_FLAG,    /* b */
    QUANTITY_WORD,    /* s; empty */
    QUANTITY_NUMBERS, /* ad, one for each cell or sensor; NaN */
    QUANTITY_FLAGS,   /* ab, one for each cell */
} QuantityType;

/* The JSON document, and so the MQTT topic, that carries a quantity. The arrays are in `cells`. */
typedef enum Document {
    DOCUMENT_STATE,
    DOCUMENT_CELLS,
} Document;

/* The hardware without which a quantity stays unknown. Its key is published all the same. */
typedef enum Equipment {
    EQUIPMENT_ANY,
    EQUIPMENT_SENSORS,
    EQUIPMENT_LOAD_VOLTAGE,
    EQUIPMENT_INSULATION,
    EQUIPMENT_CONTACTORS,
} Equipment;

/* How Home Assistant should show a quantity. */
typedef enum Prominence {
    PROMINENCE_MAIN,
    PROMINENCE_DIAGNOSTIC,
    PROMINENCE_HIDDEN, /* diagnostic, and disabled by default */
    PROMINENCE_NONE,   /* no entity */
} Prominence;

/* Where a value is in the snapshot, and its C type. */
typedef enum Storage {
    STORAGE_DOUBLE,
    STORAGE_FLOAT,
    STORAGE_UNSIGNED,
    STORAGE_UINT64,
    STORAGE_BOOL,
    STORAGE_TEXT,
} Storage;

typedef struct Quantity {
    const char *key;      /* in JSON; ends in the unit */
    const char *property; /* on D-Bus */
    const char *label;    /* "State of charge"; an array's follows "Cell 7" or "Sensor 2": "voltage" */
    const char *help;
    QuantityType type;
    const char *unit; /* in UTF-8, as Home Assistant spells it; NULL if there is none */
    unsigned decimals;
    Document document;
    Equipment needs; /* an array that needs sensors has one item for each sensor, any other for each cell */
    bool history;    /* kept in the stored history and in recordings */

    Prominence prominence;
    const char *device_class; /* Home Assistant's; NULL if there is none */
    const char *state_class;
    const char *const *options; /* every value of a word, ending with NULL; NULL if the set is open */

    /* The source: a function, or else a field of the snapshot. */
    double (*number)(const Report *report);
    const char *(*word)(const Report *report);
    Storage storage;
    size_t offset;
    size_t stride; /* between an array's items */
} Quantity;

extern const Quantity quantities[];
extern const size_t n_quantities;

bool quantity_is_array(const Quantity *quantity);
bool quantity_is_fitted(const Quantity *quantity, const Config *config);

/* The number of items: 1 unless it is an array. */
size_t quantity_length(const Quantity *quantity, const Config *config);

/* Any type but a word, rounded to its decimals: NaN if unknown, 0 or 1 for a flag. `index` is 0 unless it is
 * an array. */
double quantity_number(const Quantity *quantity, const Report *report, size_t index);

/* NULL if unknown. */
const char *quantity_word(const Quantity *quantity, const Report *report);
