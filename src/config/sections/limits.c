#include <bmsd/config.h>

const ConfigSection limits_section = {.name = "limits", .help = "", .offset = offsetof(Config, limits)};
