#include "rig.h"

Rig *rig_new(const char *example, const char *const *overrides) {
    Rig *rig = rig_for_chip("ltc2949", example, overrides);

    rig_do(rig, "soc 60%%");
    return rig;
}

Rig *rig_start(const char *example, const char *const *overrides) {
    Rig *rig = rig_new(example, overrides);

    rig_open(rig);
    rig_run(rig, 950 * MS);
    assert_string_equal(rig->monitor->health.detail, "");
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    return rig;
}

void assert_hex(const uint8_t *bytes, size_t size, const char *hex) {
    char text[2 * BYTES_MAX + 1] = "";

    for (size_t i = 0; i < size; i++)
        snprintf(text + 2 * i, 3, "%02X", bytes[i]);
    assert_string_equal(text, hex);
}
