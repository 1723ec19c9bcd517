#include "pack/calibrator.h"

#define SAMPLES 20U
#define GAIN_ERROR_MAX 0.1
/* As parts of the discharge rating. */
#define OFFSET_MAX 0.02
#define REFERENCE_CURRENT_MIN 0.05

static unsigned ability_of(CommandKind kind) {
    return kind == COMMAND_CALIBRATE_VOLTAGE ? MONITOR_PACK_VOLTAGE : MONITOR_CURRENT;
}

bool calibration_is_plausible(const Calibration *calibration, const Config *config) {
    return fabs(calibration->current_offset_a) <= OFFSET_MAX * config->pack.discharge_current_a &&
           fabs(calibration->current_gain - 1) <= GAIN_ERROR_MAX &&
           fabs(calibration->voltage_gain - 1) <= GAIN_ERROR_MAX;
}

bool calibrator_begin(Calibrator *calibrator, const Config *config, const Command *command, int64_t now_us,
                      Reply *reply) {
    double least_a = REFERENCE_CURRENT_MIN * config->pack.discharge_current_a;

    if (calibrator->running) {
        reply_set(reply, OUTCOME_BUSY, "another calibration is running");
    } else if (!config_find_monitor(config, ability_of(command->kind))) {
        reply_set(reply, OUTCOME_INVALID, "no monitor measures the pack's voltage directly");
    } else if (command->kind == COMMAND_CALIBRATE_CURRENT && !(fabs(command->value) >= least_a)) {
        reply_set(reply, OUTCOME_INVALID, "a gain needs a steady current of at least %.3g A", least_a);
    } else {
        *calibrator = (Calibrator){
            .running = true,
            .command = *command,
            .deadline_us = now_us + 3 * SAMPLES * pack_wait_period_us(&config->pack),
        };
        for (unsigned s = 0; s < MONITORS_MAX; s++)
            calibrator->means[s].sample_us = now_us;
        return true;
    }
    return false;
}

/* Returns whether every monitor has delivered enough. */
static bool calibrator_collect(Calibrator *calibrator, const Sources *sources) {
    CommandKind kind = calibrator->command.kind;
    bool enough = true;

    for (unsigned s = 0; s < sources->count; s++) {
        const Source *source = &sources->items[s];
        Reading reading = kind == COMMAND_CALIBRATE_VOLTAGE ? source->raw->pack_v : source->raw->current_a;

        if (!(source->abilities & ability_of(kind)))
            continue;
        if (reading_is_fresh(reading, calibrator->means[s].sample_us + 1)) {
            calibrator->means[s].sample_us = reading.time_us;
            calibrator->means[s].sum += reading.value;
            calibrator->means[s].count++;
        }
        enough = enough && calibrator->means[s].count >= SAMPLES;
    }
    return enough;
}

static void calibrator_apply(const Calibrator *calibrator, const Config *config, Sources *sources,
                             Reply *reply) {
    const Command *command = &calibrator->command;
    Calibration results[MONITORS_MAX];

    for (unsigned s = 0; s < sources->count; s++) {
        Calibration *result = &results[s];
        *result = sources->items[s].calibration;
        if (calibrator->means[s].count == 0)
            continue;

        double mean = calibrator->means[s].sum / calibrator->means[s].count;
        if (command->kind == COMMAND_CALIBRATE_ZERO)
            result->current_offset_a = mean;
        else if (command->kind == COMMAND_CALIBRATE_CURRENT)
            result->current_gain = command->value / (mean - result->current_offset_a);
        else
            result->voltage_gain = command->value / mean;

        if (!calibration_is_plausible(result, config)) {
            reply_set(
                reply, OUTCOME_INVALID,
                "%s reads %.4g %s, too far off to be a tolerance: check the sign, the wiring and the values "
                "in the pack's file",
                sources->items[s].raw->name, mean, command->kind == COMMAND_CALIBRATE_VOLTAGE ? "V" : "A");
            return;
        }
    }

    for (unsigned s = 0; s < sources->count; s++)
        sources->items[s].calibration = results[s];
    reply_set(reply, OUTCOME_DONE, "calibrated over %u samples", SAMPLES);
}

bool calibrator_update(Calibrator *calibrator, const Config *config, Sources *sources, bool open,
                       int64_t now_us, Reply *reply) {
    if (!calibrator->running)
        return false;

    if (calibrator->command.kind == COMMAND_CALIBRATE_ZERO && !open)
        reply_set(reply, OUTCOME_WRONG_STATE, "zeroing needs the pack disconnected, with no switch in doubt");
    else if (calibrator_collect(calibrator, sources))
        calibrator_apply(calibrator, config, sources, reply);
    else if (now_us > calibrator->deadline_us)
        reply_set(reply, OUTCOME_FAILED, "a monitor delivered too few readings");
    else
        return false;

    calibrator->running = false;
    return true;
}
