#include "sim/chips/table.h"

#include <string.h>

#include "sim/chips/ltc2949/ltc2949-model.h"
#include "sim/chips/ml5236/ml5236-model.h"
#include "sim/chips/tle9012/tle9012-model.h"

const ModelType *const model_types[] = {
    &ltc2949_model,
    &tle9012_model,
    &ml5236_model,
    NULL,
};

const ModelType *model_type_find(const char *name) {
    for (const ModelType *const *type = model_types; *type; type++)
        if (strcmp((*type)->name, name) == 0)
            return *type;
    return NULL;
}
