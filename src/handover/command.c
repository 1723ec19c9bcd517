#include <bmsd/command.h>

#include <stdarg.h>

void reply_set(Reply *reply, Outcome outcome, const char *format, ...) {
    va_list arguments;

    reply->outcome = outcome;
    va_start(arguments, format);
    vsnprintf(reply->text, sizeof(reply->text), format, arguments);
    va_end(arguments);
}

const char *command_name(CommandKind kind) {
    static const char *const names[COMMAND_KIND_COUNT] = {
        [COMMAND_CONNECT] = "connect",
        [COMMAND_DISCONNECT] = "disconnect",
        [COMMAND_CLEAR_FAULTS] = "clear",
        [COMMAND_SET_SOC] = "set-soc",
        [COMMAND_RESET_MODEL] = "reset-model",
        [COMMAND_CALIBRATE_ZERO] = "calibrate-zero",
        [COMMAND_CALIBRATE_CURRENT] = "calibrate-current",
        [COMMAND_CALIBRATE_VOLTAGE] = "calibrate-voltage",
        [COMMAND_CALIBRATE_RESET] = "calibrate-reset",
        [COMMAND_CHIP] = "chip",
        [COMMAND_RELOAD] = "reload",
    };
    return names[kind];
}

const char *outcome_name(Outcome outcome) {
    static const char *const names[OUTCOME_COUNT] = {
        [OUTCOME_DONE] = "done",       [OUTCOME_BLOCKED] = "blocked", [OUTCOME_WRONG_STATE] = "wrong-state",
        [OUTCOME_INVALID] = "invalid", [OUTCOME_BUSY] = "busy",       [OUTCOME_FAILED] = "failed",
    };
    return names[outcome];
}
