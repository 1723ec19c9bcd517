#include <bmsd/config.h>

const ConfigSection dbus_section = {.name = "dbus", .help = "", .offset = offsetof(Config, dbus)};
