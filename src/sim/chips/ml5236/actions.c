/* What a scenario can do to an ML5236 and the board around it. */

#include <errno.h>
#include <string.h>

#include "base/spelling.h"
#include "base/unit.h"
#include "sim/chips/ml5236/silicon.h"

const char ml5236_silicon_actions_help[] =
    "reset                        VREG dips: every register takes its default and the FETs open\n"
    "power-down                   the chip is down until /PUPIN or a charger wakes it\n"
    "power-save                   as another program might leave it\n"
    "balancing                    the top cell's switch is closed, as another program might leave it\n"
    "clock stop|run               the internal clock\n"
    "timing fast|typical|slow     conversion times, to the datasheet's limits\n"
    "offset 2mV                   at the current amplifier's input; zeroing removes it\n"
    "gain 5%                      the current amplifier's gain error\n"
    "psns 15V                     a load's charged capacitors hold the open terminal up\n"
    "ideal                        no noise, and the typical zero code\n"
    "sdo low|high|late|restore    the data line from the chip sticks, or lags by a bit\n"
    "sdi low|high|restore         the data line to the chip sticks\n"
    "crc start-00|data-only|restore  silicon whose CRC differs from the datasheet's\n"
    "interrupt cut|restore        the wire from /INTO\n"
    "wake cut|restore             the wire to /PUPIN\n"
    "button pressed|released      holds /PUPIN low\n"
    "inputs bottom|top            which end of the chip's inputs the cells are wired to\n";

typedef enum ActionKind {
    ACTION_RESET,
    ACTION_POWER_DOWN,
    ACTION_POWER_SAVE,
    ACTION_BALANCING,
    ACTION_CLOCK,
    ACTION_TIMING,
    ACTION_OFFSET,
    ACTION_GAIN,
    ACTION_PSNS,
    ACTION_IDEAL,
    ACTION_SDO,
    ACTION_SDI,
    ACTION_CRC,
    ACTION_INTERRUPT,
    ACTION_WAKE,
    ACTION_BUTTON,
    ACTION_INPUTS,
    ACTION_COUNT,
} ActionKind;

/* An action takes one of its choices, or a quantity, or nothing. */
static const struct {
    const char *name;
    const char *choices; /* between bars, in the order of their values */
    Unit unit;
} actions[ACTION_COUNT] = {
    [ACTION_RESET] = {.name = "reset"},
    [ACTION_POWER_DOWN] = {.name = "power-down"},
    [ACTION_POWER_SAVE] = {.name = "power-save"},
    [ACTION_BALANCING] = {.name = "balancing"},
    [ACTION_CLOCK] = {.name = "clock", .choices = "run|stop"},
    [ACTION_TIMING] = {.name = "timing", .choices = "fast|typical|slow"},
    [ACTION_OFFSET] = {.name = "offset", .unit = UNIT_VOLT},
    [ACTION_GAIN] = {.name = "gain", .unit = UNIT_PERCENT},
    [ACTION_PSNS] = {.name = "psns", .unit = UNIT_VOLT},
    [ACTION_IDEAL] = {.name = "ideal"},
    [ACTION_SDO] = {.name = "sdo", .choices = "restore|low|high|late"},
    [ACTION_SDI] = {.name = "sdi", .choices = "restore|low|high"},
    [ACTION_CRC] = {.name = "crc", .choices = "restore|start-00|data-only"},
    [ACTION_INTERRUPT] = {.name = "interrupt", .choices = "restore|cut"},
    [ACTION_WAKE] = {.name = "wake", .choices = "restore|cut"},
    [ACTION_BUTTON] = {.name = "button", .choices = "released|pressed"},
    [ACTION_INPUTS] = {.name = "inputs", .choices = "top|bottom"},
};

static int find_action(const char *word, Error *error) {
    Spelling spelling = {.word = word};

    for (int kind = 0; kind < ACTION_COUNT; kind++) {
        if (spelling_equal(word, actions[kind].name))
            return kind;
        spelling_offer(&spelling, actions[kind].name);
    }
    if (spelling_equal(word, "die"))
        return error_set(error, -EINVAL, "the ML5236 has no die temperature sensor");
    if (spelling.nearest)
        return error_set(error, -EINVAL, "the ML5236 has no action '%s'; did you mean '%s'?", word,
                         spelling.nearest);
    return error_set(error, -EINVAL, "the ML5236 has no action '%s'", word);
}

static int find_choice(const char *choices, const char *word) {
    for (int index = 0; *choices; index++) {
        size_t length = strcspn(choices, "|");

        if (strlen(word) == length && strncasecmp(word, choices, length) == 0)
            return index;
        choices += length + (choices[length] == '|');
    }
    return -ENOENT;
}

static void apply(Silicon *chip, ActionKind kind, int choice, double quantity) {
    static const double slowness[] = {0.8, 1, 1.3};
    Defects *defects = &chip->defects;

    /* The first four change registers that the host believes it knows. */
    chip->surprised |= kind <= ACTION_BALANCING;
    switch (kind) {
    case ACTION_RESET:
        ml5236_silicon_power_up(chip);
        break;
    case ACTION_POWER_DOWN:
        ml5236_silicon_power_down(chip);
        break;
    case ACTION_POWER_SAVE:
        if (chip->powered)
            ml5236_silicon_write(chip, R_POWER, B_PSV);
        break;
    case ACTION_BALANCING:
        if (chip->powered)
            ml5236_silicon_write(chip, R_CBALH, 1U << 5);
        break;
    case ACTION_CLOCK:
        defects->clock_stopped = choice;
        break;
    case ACTION_TIMING:
        defects->slowness = slowness[choice];
        break;
    case ACTION_OFFSET:
        defects->offset_v = quantity;
        break;
    case ACTION_GAIN:
        defects->gain_error = quantity / 100;
        break;
    case ACTION_PSNS:
        defects->psns_v = quantity;
        break;
    case ACTION_IDEAL:
        defects->ideal = true;
        break;
    case ACTION_SDO:
        defects->sdo = (PinFault)choice;
        break;
    case ACTION_SDI:
        defects->sdi = (PinFault)choice;
        break;
    case ACTION_CRC:
        defects->crc = (CrcVariant)choice;
        break;
    case ACTION_INTERRUPT:
        defects->interrupt_cut = choice;
        break;
    case ACTION_WAKE:
        defects->wake_cut = choice;
        break;
    case ACTION_BUTTON:
        defects->button_pressed = choice;
        break;
    default:
        chip->first_input = choice ? 0 : INPUTS - chip->n_cells;
    }
}

int ml5236_silicon_act(void *model, int64_t now_us, size_t n_words, const char *const *words, Error *error) {
    if (n_words == 0)
        return error_set(error, -EINVAL, "say what happens to the ML5236, for example 'reset'");

    int kind = find_action(words[0], error);
    if (kind < 0)
        return kind;

    const char *name = actions[kind].name;
    double quantity = 0;
    int choice = 0;
    if (actions[kind].choices) {
        choice = n_words == 2 ? find_choice(actions[kind].choices, words[1]) : -EINVAL;
        if (choice < 0)
            return error_set(error, -EINVAL, "'%s' takes one of %s", name, actions[kind].choices);
    } else if (actions[kind].unit != UNIT_NONE) {
        if (n_words != 2)
            return error_set(error, -EINVAL, "'%s' takes one value, such as 2%s", name,
                             unit_symbol(actions[kind].unit));
        if (unit_parse(words[1], actions[kind].unit, &quantity, error) < 0)
            return -EINVAL;
    } else if (n_words != 1) {
        return error_set(error, -EINVAL, "'%s' takes no value", name);
    }

    if (model) {
        ml5236_silicon_advance(model, now_us);
        apply(model, (ActionKind)kind, choice, quantity);
    }
    return 0;
}
