#include "rig.h"

typedef struct Overrides {
    char text[512];
    const char *list[16];
} Overrides;

static const char *const *list_overrides(Overrides *overrides, unsigned n_cells, const char *cells,
                                         const char *settings) {
    size_t count = 0;
    char *rest;

    snprintf(overrides->text, sizeof(overrides->text),
             "pack.cells=%u;tle9012.cells=%s;ltc2949.pack_divider=1001;inverter.profile=pylontech-hv;%s",
             n_cells, cells, settings);
    while ((overrides->list[count] = strtok_r(count ? NULL : overrides->text, ";", &rest)))
        assert_true(++count < ELEMENTSOF(overrides->list));
    return overrides->list;
}

Config *rig_load_chain(unsigned n_cells, const char *cells, const char *settings, char **ret_errors) {
    return rig_load("house-16s", list_overrides(&(Overrides){0}, n_cells, cells, settings), ret_errors);
}

Rig *rig_new(unsigned n_cells, const char *cells, const char *settings) {
    Rig *rig =
        rig_for_chip("tle9012", "house-16s", list_overrides(&(Overrides){0}, n_cells, cells, settings));

    /* Neighbours differ by far more than the converters' error, in a long chain too. */
    for (unsigned cell = 0; cell < n_cells; cell++)
        rig_do(rig, "cell %u voltage %.4fV", cell + 1, 3.0 + 0.01 * (cell * 7 % 41));
    return rig;
}

Rig *rig_start(unsigned n_cells, const char *cells, const char *settings) {
    Rig *rig = rig_new(n_cells, cells, settings);
    rig_open(rig);
    rig_run(rig, 690 * MS);
    assert_string_equal(rig->health->detail, "");
    assert_int_equal(rig->health->state, MONITOR_RUNNING);
    rig->worst = (Record){0};
    return rig;
}

bool rig_is_bleeding(const Rig *rig, unsigned cell) {
    return isfinite(world_bleed_ohm(rig->world, cell));
}

void rig_expect_healthy(Rig *rig, unsigned allowed) {
    const Pins *truth = world_pins(rig->world);

    rig->worst = (Record){0};
    rig_run(rig, SECONDS);
    if (rig->health->state != MONITOR_RUNNING)
        fail_msg("not running: %s", rig->health->detail);
    assert_in_range(rig->worst.cell_age_us, 1, rig->config->pack.period_us);
    assert_in_range(rig->worst.sensor_age_us, 0, 500 * MS);
    assert_near(rig->worst.cell_error_v, 0, 3e-3);
    assert_int_equal(rig->worst.alarm_kinds & ~allowed, 0);
    for (size_t i = 0; i < rig->measured->n_sensors; i++)
        assert_near(rig->measured->sensor_c[i].value, truth->sensor_c[i], 0.5);
}
