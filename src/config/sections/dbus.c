#include <bmsd/config.h>

static const char *const buses[] = {
    [BUS_SYSTEM] = "system", [BUS_SESSION] = "session", [BUS_OFF] = "off", NULL};

static const ConfigKey keys[] = {
    {KEY("bus", KEY_CHOICE, DbusSettings, bus), .choices = buses, .fallback = "system",
     .flags = KEY_RELOADABLE, .help = "The bus on which the pack appears. bmsctl needs one."},
    {KEY("interval", KEY_DURATION, DbusSettings, interval_us), .min = 0.02, .max = 3600, .fallback = "1 s",
     .flags = KEY_RELOADABLE,
     .help = "The time between PropertiesChanged signals. A change of state or a fault goes out at once, and "
             "reading a property always gives the newest value."},
};

const ConfigSection dbus_section = {
    .name = "dbus",
    .help = "The D-Bus interface.",
    .offset = offsetof(Config, dbus),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
};
