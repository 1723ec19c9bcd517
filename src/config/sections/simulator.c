#include <bmsd/config.h>

const ConfigSection simulator_section = {
    .name = "simulator", .help = "", .offset = offsetof(Config, simulator)};
