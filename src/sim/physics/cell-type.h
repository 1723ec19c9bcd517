#pragma once

/* Makes up a type of cell that differs from a generic model as real ones do, so that the daemon never meets
 * its own model. The ranges are those of published measurements, and owe nothing to the doubt that the model
 * states. */

#include <bmsd/cell-model.h>

#include "base/random.h"

/* `difference` is 1 for the whole range of real cells. A model that was fitted to a cell stays as it is. The
 * generator is a copy, so what else a seed decides does not depend on this. */
void cell_type_draw(CellModel *model, double difference, Random random);
