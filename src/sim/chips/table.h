#pragma once

#include "sim/model.h"

/* The chip models that this build knows. Ends with NULL. */
extern const ModelType *const model_types[];

/* By the name of the chip's section, or NULL. */
const ModelType *model_type_find(const char *name);
