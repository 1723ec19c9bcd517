#include <bmsd/config.h>

const ConfigSection mqtt_section = {.name = "mqtt", .help = "", .offset = offsetof(Config, mqtt)};
