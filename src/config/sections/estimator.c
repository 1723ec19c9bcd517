#include <bmsd/config.h>

const ConfigSection estimator_section = {
    .name = "estimator", .help = "", .offset = offsetof(Config, estimator)};
