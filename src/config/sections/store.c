#include <bmsd/config.h>

static const ConfigKey keys[] = {
    {KEY("directory", KEY_PATH, StoreSettings, directory),
     .derived = "the service's state directory, or else /var/lib/bmsd",
     .help = "The folder of the database, one for each pack. A simulated pack uses the simulator's folder "
             "instead."},
    {KEY("save_interval", KEY_DURATION, StoreSettings, save_interval_us), .min = 1, .max = 86400,
     .fallback = "600 s", .flags = KEY_RELOADABLE,
     .help = "The longest time between saves. The state is also saved when the charge has moved by a point, "
             "after an event, and at exit; a latched fault is saved at once."},
    {KEY("history_interval", KEY_DURATION, StoreSettings, history_interval_us), .min = 1, .max = 3600,
     .fallback = "60 s", .flags = KEY_RELOADABLE,
     .help = "The time between rows of the history, which is thinned as it ages."},
    {KEY("recordings_size", KEY_QUANTITY, StoreSettings, recordings_bytes), .unit = UNIT_BYTE, .min = 0,
     .max = 1e9, .fallback = "16 MB", .flags = KEY_RELOADABLE,
     .help = "The room for recordings of trips. The oldest make way, and the newest is always kept. With 0 B "
             "nothing is recorded."},
};

const ConfigSection store_section = {
    .name = "store",
    .help = "What the daemon remembers: latched faults, the estimate, calibration, events, history and "
            "recordings.",
    .offset = offsetof(Config, store),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
};
