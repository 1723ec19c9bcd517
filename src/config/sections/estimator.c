#include <errno.h>
#include <math.h>
#include <string.h>

#include <bmsd/config.h>

#include "base/duration.h"
#include "config/cell-model-file.h"

#define CURRENT_OFFSET_C 0.008
#define TAIL_CURRENT_C 0.05
#define FITTED_TOLERANCE_PERCENT 2
#define GENERIC_TOLERANCE_PERCENT 2.5
#define FULL_MARGIN_MV 30
#define FULL_DELAY_S 30
#define UNSURE_PERCENT 10

#define TEXT_OF(value) #value
#define TEXT(macro) TEXT_OF(macro)

static const ConfigKey keys[] = {
    {KEY("cell_model", KEY_PATH, EstimatorSettings, cell_model), .derived = "the chemistry's generic model",
     .help = "A file from bmscell or bmsctl export model, or the name of a shipped model such as "
             "panasonic_18650pf or a123_26650. "
             "It is scaled to the pack's capacity."},
    {KEY("current_offset", KEY_QUANTITY, EstimatorSettings, current_offset_a), .unit = UNIT_AMPERE,
     .min = 1e-6, .max = 1000, .derived = "the capacity over 125 hours",
     .help = "How far the current sensor's zero may be off, as one standard deviation. The estimator learns "
             "the offset itself."},
    {KEY("capacity_tolerance", KEY_QUANTITY, EstimatorSettings, capacity_tolerance_percent),
     .unit = UNIT_PERCENT, .min = 0.1, .max = 30,
     .derived = TEXT(FITTED_TOLERANCE_PERCENT) " % with a fitted cell_model, else " TEXT(
         GENERIC_TOLERANCE_PERCENT) " %",
     .help = "How far the real capacity may be from pack.capacity at first, as one standard deviation. Raise "
             "it for used cells, so that the uncertainty allows for it until it is measured."},
    {KEY("full_margin", KEY_QUANTITY, EstimatorSettings, full_margin_v), .unit = UNIT_VOLT, .min = 0,
     .max = 0.2, .fallback = TEXT(FULL_MARGIN_MV) " mV", .flags = KEY_RELOADABLE,
     .help = "The pack counts as full only while its highest cell is this near its full voltage."},
    {KEY("tail_current", KEY_QUANTITY, EstimatorSettings, tail_current_a), .unit = UNIT_AMPERE, .min = 1e-4,
     .max = 10000, .derived = "the capacity over 20 hours", .flags = KEY_RELOADABLE,
     .help = "The pack counts as full, or as empty, only while no more than this current flows."},
    {KEY("full_delay", KEY_DURATION, EstimatorSettings, full_delay_us), .min = 1, .max = 3600,
     .fallback = TEXT(FULL_DELAY_S) " s", .flags = KEY_RELOADABLE,
     .help = "How long voltage and current must say full, or empty, before the state of charge does."},
    {KEY("unsure_above", KEY_QUANTITY, EstimatorSettings, unsure_percent), .unit = UNIT_PERCENT, .min = 1,
     .max = 100, .fallback = TEXT(UNSURE_PERCENT) " %", .flags = KEY_RELOADABLE,
     .help = "When the uncertainty of the state of charge passes this, bmsd asks for a full charge."},
};

EstimatorSettings estimator_default_settings(const CellModel *model) {
    return (EstimatorSettings){
        .current_offset_a = CURRENT_OFFSET_C * model->capacity_ah,
        .capacity_tolerance_percent =
            model->resistance_doubt > 0 ? GENERIC_TOLERANCE_PERCENT : FITTED_TOLERANCE_PERCENT,
        .full_margin_v = FULL_MARGIN_MV * 1e-3,
        .tail_current_a = TAIL_CURRENT_C * model->capacity_ah,
        .full_delay_us = FULL_DELAY_S * US_PER_S,
        .unsure_percent = UNSURE_PERCENT,
    };
}

/* The loader has put the pack file's folder before the value, even where it is a shipped model's name. */
static int load_model(Config *config, const char *path, Error *error) {
    if (!*path)
        return cell_model_load_generic(&config->cell_model, config->pack.chemistry, error);

    int r = cell_model_load(&config->cell_model, path, error);
    const char *slash = strrchr(path, '/');
    if ((r == -ENOENT || r == -EISDIR) && slash && !strchr(slash, '.'))
        return cell_model_load_shipped(&config->cell_model, slash + 1, error);
    return r;
}

static void finish(Config *config, void *section, ConfigCheck *check) {
    EstimatorSettings *settings = section;
    Error error;

    if (load_model(config, settings->cell_model, &error) < 0)
        config_refuse(check, "estimator.cell_model", "%s", error.text);
    else if (!cell_chemistries_alike(config->cell_model.chemistry, config->pack.chemistry) &&
             !config_is_refused(check, "pack.chemistry"))
        config_refuse(
            check, "estimator.cell_model", "this is a model of an %s cell, but pack.chemistry is %s",
            cell_chemistry_names[config->cell_model.chemistry], cell_chemistry_names[config->pack.chemistry]);
    if (config->pack.capacity_ah > 0)
        cell_model_scale(&config->cell_model, config->pack.capacity_ah);

    EstimatorSettings defaults = estimator_default_settings(&config->cell_model);
    if (isnan(settings->current_offset_a))
        settings->current_offset_a = defaults.current_offset_a;
    if (isnan(settings->tail_current_a))
        settings->tail_current_a = defaults.tail_current_a;
    if (isnan(settings->capacity_tolerance_percent))
        settings->capacity_tolerance_percent = defaults.capacity_tolerance_percent;
}

const ConfigSection estimator_section = {
    .name = "estimator",
    .help = "How state of charge and health are estimated.",
    .offset = offsetof(Config, estimator),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .finish = finish,
};
