/* The commands that the pack logic answers. None of them moves a switch: they change what is wanted, and the
 * verdict decides. */

#include "pack/pack-private.h"

static void pack_connect(Pack *pack, const Command *command, Reply *reply) {
    const Verdict *verdict = &pack->verdict;

    if (verdict->allowed == DIRECTION_NONE) {
        if (verdict->charge_cause == verdict->discharge_cause)
            reply_set(reply, OUTCOME_BLOCKED, "blocked by %s%s", verdict->charge_cause,
                      verdict->locked ? "; a latched fault has to be cleared first" : "");
        else
            reply_set(reply, OUTCOME_BLOCKED, "blocked by %s and %s", verdict->charge_cause,
                      verdict->discharge_cause);
        return;
    }

    if (!pack->switching.requested)
        pack->peak_charge_a = pack->peak_discharge_a = 0;
    pack->awaits_insulation = pack->held_open = false;
    last_resort_forgive(&pack->last_resort, verdict);
    switching_forgive(&pack->switching, &pack->account);
    switching_connect(&pack->switching, command->origin);
    if (verdict->allowed == DIRECTION_BOTH)
        reply_set(reply, OUTCOME_DONE, "connecting");
    else
        reply_set(reply, OUTCOME_DONE, "connecting for %s only, because of %s",
                  direction_name(verdict->allowed),
                  verdict->charge_cause ? verdict->charge_cause : verdict->discharge_cause);
}

static void pack_clear(Pack *pack, int64_t now_us, Reply *reply) {
    bool worn = protection_is_tripped(&pack->protection, FAULT_REPEATED_TRIPS);

    protection_clear(&pack->protection, now_us, reply);
    pack->verdict = protection_verdict(&pack->protection);
    if (worn && !protection_is_tripped(&pack->protection, FAULT_REPEATED_TRIPS))
        pack->account.breaks = 0;
}

static void pack_set_soc(Pack *pack, double soc_percent, Reply *reply) {
    if (!(soc_percent >= 0 && soc_percent <= 100)) {
        reply_set(reply, OUTCOME_INVALID, "the state of charge must be from 0 to 100 %%");
        return;
    }
    estimator_set_soc(pack->estimator, soc_percent);
    reply_set(reply, OUTCOME_DONE, "the state of charge is %g %%", soc_percent);
}

bool pack_command(Pack *pack, const Command *command, int64_t now_us, Reply *reply) {
    switch (command->kind) {
    case COMMAND_CONNECT:
        pack_connect(pack, command, reply);
        break;
    case COMMAND_DISCONNECT:
        pack->held_open = true;
        switching_disconnect(&pack->switching, pack->config, command->origin, now_us);
        reply_set(reply, OUTCOME_DONE, "disconnecting");
        break;
    case COMMAND_CLEAR_FAULTS:
        pack_clear(pack, now_us, reply);
        break;
    case COMMAND_SET_SOC:
        pack_set_soc(pack, command->value, reply);
        break;
    case COMMAND_RESET_MODEL:
        estimator_reset_model(pack->estimator);
        reply_set(reply, OUTCOME_DONE, "what was learned of the cells is forgotten");
        break;
    case COMMAND_CALIBRATE_ZERO:
    case COMMAND_CALIBRATE_CURRENT:
    case COMMAND_CALIBRATE_VOLTAGE:
        return !calibrator_begin(&pack->calibrator, pack->config, command, now_us, reply);
    case COMMAND_CALIBRATE_RESET:
        for (unsigned s = 0; s < pack->sources.count; s++)
            pack->sources.items[s].calibration = CALIBRATION_NONE;
        reply_set(reply, OUTCOME_DONE, "the calibration is removed");
        break;
    default:
        reply_set(reply, OUTCOME_INVALID, "not a command for the pack");
        break;
    }
    return true;
}

bool pack_take_reply(Pack *pack, Command *command, Reply *reply) {
    if (!pack->has_reply)
        return false;

    pack->has_reply = false;
    *command = pack->calibrator.command;
    *reply = pack->reply;
    return true;
}
