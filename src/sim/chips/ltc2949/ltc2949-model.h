#pragma once

#include "sim/model.h"

extern const ModelType ltc2949_model;
