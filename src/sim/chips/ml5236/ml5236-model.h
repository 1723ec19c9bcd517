#pragma once

#include "sim/model.h"

extern const ModelType ml5236_model;
