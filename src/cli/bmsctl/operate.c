/* Commands that change something. Each only asks; the daemon's answer says what came of it. */

#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "base/unit.h"
#include "cli/bmsctl/ctl.h"

#define SETTLE_TIMEOUT_US (120 * US_PER_S)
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

/* Precharge takes time and can fail, so "connect" is not done when the daemon has taken it. */
static int move_switches(Ctl *ctl, const char *method, bool closed) {
    if (ctl->no_wait)
        return send_command(ctl, method, NULL);

    MESSAGE *reply = NULL;
    int r = ctl_call(ctl, &reply, method, "");
    for (int64_t deadline_us = clock_monotonic_us() + SETTLE_TIMEOUT_US; r >= 0;) {
        JSON *state = NULL;
        r = ctl_fetch(ctl, "state", &state);
        if (r < 0)
            break;

        const char *word = member_text(state, "state");
        bool connected = strcmp(word, "connected") == 0, fault = strcmp(word, "fault") == 0;
        bool charge = member_flag(state, "charge_path"), discharge = member_flag(state, "discharge_path");
        if (closed && connected)
            return print_done(ctl, charge == discharge ? "connected"
                                   : charge            ? "connected, for charging only; see bmsctl faults"
                                            : "connected, for discharging only; see bmsctl faults");
        if (!closed && (fault || strcmp(word, "disconnected") == 0 || strcmp(word, "starting") == 0))
            return print_done(ctl, "disconnected");
        if (closed && (fault || !member_flag(state, "connect_requested")))
            return explain_open_pack(ctl, state);
        if (clock_monotonic_us() > deadline_us)
            return error_set(&ctl->error, -ETIMEDOUT, "the pack is still %s; see bmsctl status", word);

        struct timespec pause = timespec_from_us(POLL_US);
        nanosleep(&pause, NULL);
    }
    return r;
}

int command_connect(Ctl *ctl) {
    return move_switches(ctl, "Connect", true);
}

int command_disconnect(Ctl *ctl) {
    return move_switches(ctl, "Disconnect", false);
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
