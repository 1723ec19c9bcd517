#include <bmsd/config.h>

const ConfigSection store_section = {.name = "store", .help = "", .offset = offsetof(Config, store)};
