#pragma once

typedef struct CellModel {
    unsigned version;
} CellModel;
