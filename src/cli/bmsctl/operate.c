/* Commands that change something, other than the switches. Each only asks; the daemon's answer says what came
 * of it. */

#include <string.h>

#include "base/unit.h"
#include "cli/bmsctl/ctl.h"

/* The unit may be left out. */
static int parse_value(Ctl *ctl, const char *text, Unit unit, double *ret) {
    Error error;
    if (unit_parse(text, unit, ret, &error) >= 0 || unit_parse(text, UNIT_NONE, ret, NULL) >= 0)
        return 0;
    return ctl_refuse(ctl, "%s", error.text);
}

int command_clear(Ctl *ctl) {
    return ctl_command(ctl, "ClearFaults", NULL);
}

int command_reload(Ctl *ctl) {
    return ctl_command(ctl, "Reload", NULL);
}

int command_reset_model(Ctl *ctl) {
    return ctl_command(ctl, "ResetModel", NULL);
}

int command_set_soc(Ctl *ctl) {
    double percent;
    int r = parse_value(ctl, ctl->arguments[0], UNIT_PERCENT, &percent);
    if (r >= 0 && !(percent >= 0 && percent <= 100))
        r = ctl_refuse(ctl, "the state of charge is from 0 to 100 %%, not %s", ctl->arguments[0]);
    return r < 0 ? r : ctl_command(ctl, "SetStateOfCharge", &percent);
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
         "  2. With a meter across the cells:         bmsctl calibrate voltage VOLTS\n"
         "  3. With a meter and a steady, large load: bmsctl calibrate current AMPERES\n"
         "Give what the meter shows, with discharge negative.");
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
            return r < 0 ? r : ctl_command(ctl, steps[i].method, reading ? &value : NULL);
        }
    return ctl_refuse(ctl, "calibrate takes zero, current AMPERES, voltage VOLTS or reset");
}
