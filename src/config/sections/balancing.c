#include <bmsd/config.h>

const ConfigSection balancing_section = {
    .name = "balancing", .help = "", .offset = offsetof(Config, balancing)};
