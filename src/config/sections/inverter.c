#include <bmsd/config.h>

const ConfigSection inverter_section = {.name = "inverter", .help = "", .offset = offsetof(Config, inverter)};
