/* Commands that change something. Each only asks; the daemon's answer says what came of it. */

#include <errno.h>
#include <math.h>
#include <string.h>

#include <bmsd/fault.h>

#include "base/clock.h"
#include "base/unit.h"
#include "cli/bmsctl/ctl.h"

#define SETTLE_TIMEOUT_US (120 * US_PER_S)
/* For the current to end, or for the daemon to find that it does not. A sensor's offset does neither. */
#define CURRENT_END_US (5 * US_PER_S)
#define POLL_US (100 * US_PER_MS)

static int print_done(Ctl *ctl, const char *message) {
    if (!ctl->json) {
        puts(*message ? message : "done");
        return 0;
    }
    JSON *object = cJSON_CreateObject();
    cJSON_AddStringToObject(object, "message", message);
    return ctl_print_json(ctl, object);
}

/* `value` is NULL for a method without one. */
static int send_command(Ctl *ctl, const char *method, const double *value) {
    MESSAGE *reply = NULL;
    const char *message;
    int r = value ? ctl_call(ctl, &reply, method, "d", *value) : ctl_call(ctl, &reply, method, "");
    if (r >= 0)
        r = ctl_read(ctl, reply, "s", &message);
    return r < 0 ? r : print_done(ctl, message);
}

/* The unit may be left out. */
static int parse_value(Ctl *ctl, const char *text, Unit unit, double *ret) {
    Error error;
    if (unit_parse(text, unit, ret, &error) >= 0 || unit_parse(text, UNIT_NONE, ret, NULL) >= 0)
        return 0;
    return ctl_refuse(ctl, "%s", error.text);
}

static int explain_open_pack(Ctl *ctl, const cJSON *state) {
    const cJSON *problem = cJSON_GetArrayItem(member(state, "problems"), 0);
    if (!member_flag(state, "problem"))
        return error_set(&ctl->error, -EIO, "the pack is %s; see bmsctl events", member_text(state, "state"));
    return error_set(&ctl->error, -EIO, "the pack did not connect: %s: %s", member_text(problem, "code"),
                     member_text(problem, "detail"));
}

/* Both return 1 while the pack is still on its way. `open_us` is how long its switches have been set to open.
 */
static int judge_connect(Ctl *ctl, const cJSON *state, int64_t open_us UNUSED) {
    bool charge = member_flag(state, "charge_path"), discharge = member_flag(state, "discharge_path");

    if (member_is(state, "state", "connected"))
        return print_done(ctl, charge == discharge ? "connected"
                               : charge            ? "connected, for charging only; see bmsctl faults"
                                                   : "connected, for discharging only; see bmsctl faults");
    if (member_is(state, "state", "fault") || !member_flag(state, "connect_requested"))
        return explain_open_pack(ctl, state);
    return 1;
}

static bool is_set_to_open(const cJSON *state) {
    return member_is(state, "state", "fault") || member_is(state, "state", "disconnected") ||
           member_is(state, "state", "starting");
}

/* Whoever reads "disconnected" may go on to touch the terminals. */
static int judge_disconnect(Ctl *ctl, const cJSON *state, int64_t open_us) {
    if (!is_set_to_open(state))
        return 1;

    const cJSON *problem;
    cJSON_ArrayForEach (problem, member(state, "problems"))
        if (member_is(problem, "code", fault_info(FAULT_CONTACTOR_WELDED)->code) ||
            member_is(problem, "code", fault_info(FAULT_CURRENT_WHILE_OPEN)->code))
            return error_set(&ctl->error, -EIO, "the pack may still be live: %s: %s. %s",
                             member_text(problem, "code"), member_text(problem, "detail"),
                             member_text(problem, "advice"));
    if (fabs(member_number(state, "current_a")) >= IDLE_CURRENT_A && open_us < CURRENT_END_US)
        return 1;
    return print_done(ctl, "disconnected");
}

/* Precharge takes time and a switch can fail, so neither command is done when the daemon has taken it. */
static int move_switches(Ctl *ctl, const char *method, int (*judge)(Ctl *, const cJSON *, int64_t)) {
    if (ctl->no_wait)
        return send_command(ctl, method, NULL);

    MESSAGE *reply = NULL;
    int r = ctl_call(ctl, &reply, method, "");
    if (r < 0)
        return r;

    for (int64_t start_us = clock_monotonic_us(), closed_us = start_us;; pause_for(POLL_US)) {
        JSON *state = NULL;
        r = ctl_fetch(ctl, "state", &state);
        if (r < 0)
            return r;

        int64_t now_us = clock_monotonic_us();
        if (!is_set_to_open(state))
            closed_us = now_us;
        r = judge(ctl, state, now_us - closed_us);
        if (r <= 0)
            return r;
        if (now_us - start_us > SETTLE_TIMEOUT_US)
            return error_set(&ctl->error, -ETIMEDOUT, "the pack is still %s; see bmsctl status",
                             member_text(state, "state"));
    }
}

int command_connect(Ctl *ctl) {
    return move_switches(ctl, "Connect", judge_connect);
}

int command_disconnect(Ctl *ctl) {
    return move_switches(ctl, "Disconnect", judge_disconnect);
}

int command_clear(Ctl *ctl) {
    return send_command(ctl, "ClearFaults", NULL);
}

int command_reload(Ctl *ctl) {
    return send_command(ctl, "Reload", NULL);
}

int command_set_soc(Ctl *ctl) {
    double percent;
    int r = parse_value(ctl, ctl->arguments[0], UNIT_PERCENT, &percent);
    if (r >= 0 && !(percent >= 0 && percent <= 100))
        r = ctl_refuse(ctl, "the state of charge is from 0 to 100 %%, not %s", ctl->arguments[0]);
    return r < 0 ? r : send_command(ctl, "SetStateOfCharge", &percent);
}

static int show_calibration(Ctl *ctl) {
    JSON *document = NULL;
    int r = ctl_fetch(ctl, "chips", &document);
    if (r < 0 || ctl->json)
        return r < 0 ? r : ctl_print_json(ctl, document);

    puts("CHIP      CURRENT OFFSET  CURRENT GAIN  VOLTAGE GAIN");
    const cJSON *chip;
    cJSON_ArrayForEach (chip, member(document, "chips"))
        printf("%-9s %12.4f A  %12.5f  %12.5f\n", member_text(chip, "name"),
               member_number(chip, "current_offset_a"), member_number(chip, "current_gain"),
               member_number(chip, "voltage_gain"));
    puts("\nTo calibrate:\n"
         "  1. With the pack disconnected:            bmsctl calibrate zero\n"
         "  2. With a meter across the cells:         bmsctl calibrate voltage 52.31V\n"
         "  3. With a meter and a steady, large load: bmsctl calibrate current -20.05A");
    return 0;
}

int command_calibrate(Ctl *ctl) {
    static const struct {
        const char *word;
        const char *method;
        Unit unit;
    } steps[] = {
        {"zero", "CalibrateZero", UNIT_NONE},
        {"current", "CalibrateCurrent", UNIT_AMPERE},
        {"voltage", "CalibrateVoltage", UNIT_VOLT},
        {"reset", "ResetCalibration", UNIT_NONE},
    };
    const char *word = ctl->arguments[0], *reading = ctl->arguments[1];
    if (!word)
        return show_calibration(ctl);

    for (size_t i = 0; i < ELEMENTSOF(steps); i++)
        if (strcmp(word, steps[i].word) == 0 && (steps[i].unit != UNIT_NONE) == (reading != NULL)) {
            double value = 0;
            int r = reading ? parse_value(ctl, reading, steps[i].unit, &value) : 0;
            return r < 0 ? r : send_command(ctl, steps[i].method, reading ? &value : NULL);
        }
    return ctl_refuse(ctl, "calibrate takes zero, current AMPERES, voltage VOLTS or reset");
}
