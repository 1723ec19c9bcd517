#include "sim/script/order.h"

#include <bmsd/command.h>

const Form command_forms[] = {
    {COMMAND_CONNECT, "connect", ""},
    {COMMAND_DISCONNECT, "disconnect", ""},
    {COMMAND_CLEAR_FAULTS, "clear", "clears latched faults"},
    {COMMAND_SET_SOC, "set-soc PERCENT", ""},
    {COMMAND_RESET_MODEL, "reset-model", "forgets what was learned of the cells"},
    {COMMAND_CALIBRATE_ZERO, "calibrate zero", ""},
    {COMMAND_CALIBRATE_CURRENT, "calibrate current AMPS", ""},
    {COMMAND_CALIBRATE_VOLTAGE, "calibrate voltage VOLTS", ""},
    {COMMAND_CALIBRATE_RESET, "calibrate reset", ""},
    {COMMAND_CHIP, "operate NAME OPERATION [ARGUMENT...]", "one of a chip's operations, with its argument"},
    {COMMAND_RELOAD, "reload [SETTING...]", "reloads the pack's file, with one more SECTION.KEY=VALUE"},
    {0},
};

const Form host_forms[] = {
    {HOST_FREEZE, "freeze", "the control code gets no more time, as after SIGSTOP"},
    {HOST_THAW, "thaw", ""},
    {HOST_STALL, "stall DURATION", "freezes it for so long"},
    {HOST_KILL, "kill", "ends it at once, as SIGKILL does; its GPIO outputs drop"},
    {HOST_STOP, "stop", "a planned stop, as after SIGTERM"},
    {HOST_START, "start|restart [lost|fresh]", "kills it, and starts it with stored, unreadable or no state"},
    {0},
};

const Form run_forms[] = {
    {RUN_SEED, "seed N", "unless --seed gives one"},
    {RUN_SET, "set SETTING...", "SECTION.KEY=VALUE for the whole of a trace, unless --set gives that key"},
    {RUN_ALLOW, "allow CODE...", "fault codes that may trip, \"any\" of them, or \"violations\""},
    {RUN_JUDGE, "judge", "holds the run to the campaign's rules"},
    {RUN_REPEAT, "repeat N every DURATION", "the lines up to \"done\", with times from each round's start"},
    {RUN_DONE, "done", ""},
    {RUN_EXPECT, "expect CONDITION...", "see below"},
    {RUN_END, "end", "ends the run as soon as every expectation is decided"},
    {0},
};

void orders_print(FILE *out) {
    fputs("Commands, in a trace only:\n", out);
    forms_print(command_forms, out);
    fputs("\nThe control code, in a trace only:\n", out);
    forms_print(host_forms, out);
    fputs("\nThe run:\n", out);
    forms_print(run_forms, out);
    fputc('\n', out);
}
