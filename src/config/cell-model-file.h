#pragma once

/* Cell models as INI files. docs/cell-models.md describes the format. */

#include <bmsd/cell-model.h>

#include "base/error.h"

#define CELL_MODEL_VERSION_PLAIN 1
#define CELL_MODEL_VERSION_DOUBT 2 /* adds resistance_doubt and the column doubt_percent */
#define CELL_CAPACITY_MIN_AH 1e-3
#define CELL_CAPACITY_MAX_AH 1e5
#define CELL_TEMPERATURE_MIN_C (-80.0)
#define CELL_TEMPERATURE_MAX_C 150.0

/* The files of conf/cells/, built into the programs. */
typedef struct ShippedCellModel {
    const char *name; /* NULL ends the list */
    const char *text;
} ShippedCellModel;

extern const ShippedCellModel shipped_cell_models[];

/* "lfp", "nmc", ...; ends with NULL. */
extern const char *const cell_chemistry_names[CHEMISTRY_COUNT + 1];

/* Reads the file `source` if there is one, and else the shipped model of that name. */
int cell_model_load(CellModel *model, const char *source, Error *error);

int cell_model_load_shipped(CellModel *model, const char *name, Error *error);
int cell_model_load_generic(CellModel *model, Chemistry chemistry, Error *error);

int cell_chemistry_parse(const char *text, Chemistry *ret, Error *error);

/* Whether a model of one can stand for the other. Voltage alone does not tell NMC from NCA. */
bool cell_chemistries_alike(Chemistry a, Chemistry b);
