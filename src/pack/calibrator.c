#include "pack/calibrator.h"

#include <string.h>

#include "base/text.h"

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

static double corrected(const Calibration *calibration, CommandKind kind, double raw) {
    return kind == COMMAND_CALIBRATE_VOLTAGE ? raw * calibration->voltage_gain
                                             : calibration_correct_current(calibration, raw);
}

/* The fault whose warning or trip the corrected reading would raise, or FAULT_COUNT. */
static Fault fault_of_reading(const Config *config, const Merge *merge, CommandKind kind, double value) {
    const FaultRule *rules = config->faults;

    if (kind != COMMAND_CALIBRATE_VOLTAGE)
        return value > rules[FAULT_CHARGE_OVERLOAD].trip ? FAULT_CHARGE_OVERLOAD
               : -value > rules[FAULT_OVERLOAD].trip     ? FAULT_OVERLOAD
                                                         : FAULT_COUNT;
    if (100 * fabs(value / merge->cell_sum_v - 1) > rules[FAULT_PACK_VOLTAGE_MISMATCH].warning)
        return FAULT_PACK_VOLTAGE_MISMATCH;
    return value > rules[FAULT_PACK_OVERVOLTAGE].trip    ? FAULT_PACK_OVERVOLTAGE
           : value < rules[FAULT_PACK_UNDERVOLTAGE].trip ? FAULT_PACK_UNDERVOLTAGE
                                                         : FAULT_COUNT;
}

static bool would_raise_fault(const Command *command, const Config *config, const Merge *merge,
                              Reply *reply) {
    Fault fault = command->kind == COMMAND_CALIBRATE_ZERO
                      ? FAULT_COUNT
                      : fault_of_reading(config, merge, command->kind, command->value);

    if (fault == FAULT_PACK_VOLTAGE_MISMATCH)
        reply_set(reply, OUTCOME_INVALID,
                  "the cells add up to %.4g V, so %.4g V would raise %s: measure the pack again",
                  merge->cell_sum_v, command->value, fault_info(fault)->code);
    else if (fault != FAULT_COUNT)
        reply_set(reply, OUTCOME_INVALID, "a reading of %.4g %s would raise %s", command->value,
                  command->kind == COMMAND_CALIBRATE_VOLTAGE ? "V" : "A", fault_info(fault)->code);
    return fault != FAULT_COUNT;
}

static void describe_change(const Source *source, const Calibration *result, CommandKind kind, double raw,
                            Reply *reply) {
    const Calibration *old = &source->calibration;
    const char *unit = kind == COMMAND_CALIBRATE_VOLTAGE ? "V" : "A";

    text_append(reply->text, sizeof(reply->text), "%s %s %.5g -> %.5g %s",
                strchr(reply->text, '>') ? ";" : "", source->raw->name, corrected(old, kind, raw),
                corrected(result, kind, raw), unit);
    if (kind != COMMAND_CALIBRATE_ZERO)
        text_append(reply->text, sizeof(reply->text), ", gain %.4f -> %.4f",
                    kind == COMMAND_CALIBRATE_VOLTAGE ? old->voltage_gain : old->current_gain,
                    kind == COMMAND_CALIBRATE_VOLTAGE ? result->voltage_gain : result->current_gain);
}

static void calibrator_apply(const Calibrator *calibrator, const Config *config, Sources *sources,
                             const Merge *merge, Reply *reply) {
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

    if (would_raise_fault(command, config, merge, reply))
        return;

    reply_set(reply, OUTCOME_DONE, "calibrated:");
    for (unsigned s = 0; s < sources->count; s++) {
        if (calibrator->means[s].count > 0)
            describe_change(&sources->items[s], &results[s], command->kind,
                            calibrator->means[s].sum / calibrator->means[s].count, reply);
        sources->items[s].calibration = results[s];
    }
}

bool calibrator_update(Calibrator *calibrator, const Config *config, Sources *sources, const Merge *merge,
                       bool open, Reply *reply) {
    if (!calibrator->running)
        return false;

    if (calibrator->command.kind == COMMAND_CALIBRATE_ZERO && !open)
        reply_set(reply, OUTCOME_WRONG_STATE, "zeroing needs the pack disconnected, with no switch in doubt");
    else if (calibrator_collect(calibrator, sources))
        calibrator_apply(calibrator, config, sources, merge, reply);
    else if (merge->view.now_us > calibrator->deadline_us)
        reply_set(reply, OUTCOME_FAILED, "a monitor delivered too few readings");
    else
        return false;

    calibrator->running = false;
    return true;
}
