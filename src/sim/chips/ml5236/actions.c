/* What a scenario can do to an ML5236 and the board around it. */

#include "sim/chips/ml5236/silicon.h"

#define TOP_SWITCH (1U << 5) /* in CBALH */

typedef enum ActionKind {
    ACTION_RESET,
    ACTION_POWER_DOWN,
    ACTION_POWER_SAVE,
    ACTION_BALANCING,
    ACTION_CLOCK,
    ACTION_TIMING,
    ACTION_GATE_TIME,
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
} ActionKind;

/* The choices stand in the order of their values. */
const Form ml5236_silicon_actions[] = {
    {ACTION_RESET, "reset", "VREG dips: every register takes its default and the FETs open"},
    {ACTION_POWER_DOWN, "power-down", "the chip is down until /PUPIN or a charger wakes it"},
    {ACTION_POWER_SAVE, "power-save", "as another program might leave it"},
    {ACTION_BALANCING, "balancing", "the top cell's switch is closed, as another program might leave it"},
    {ACTION_CLOCK, "clock run|stop", "the internal clock"},
    {ACTION_TIMING, "timing fast|typical|slow", "conversion times, to the datasheet's limits"},
    {ACTION_GATE_TIME, "gate-time DURATION", "until STATUS shows that a FET has moved; none at first"},
    {ACTION_OFFSET, "offset VOLTS", "at the current amplifier's input; zeroing removes it"},
    {ACTION_GAIN, "gain SIGNED-PERCENT", "the current amplifier's gain error"},
    {ACTION_PSNS, "psns VOLTS", "a load's charged capacitors hold the open terminal up"},
    {ACTION_IDEAL, "ideal", "no noise, and the typical zero code"},
    {ACTION_SDO, "sdo restore|low|high|late", "the data line from the chip sticks, or lags by a bit"},
    {ACTION_SDI, "sdi restore|low|high", "the data line to the chip sticks"},
    {ACTION_CRC, "crc restore|start-00|data-only", "silicon whose CRC differs from the datasheet's"},
    {ACTION_INTERRUPT, "interrupt restore|cut", "the wire from /INTO"},
    {ACTION_WAKE, "wake restore|cut", "the wire to /PUPIN"},
    {ACTION_BUTTON, "button released|pressed", "holds /PUPIN low"},
    {ACTION_INPUTS, "inputs top|bottom", "which end of the chip's inputs the cells are wired to"},
    {0},
};

static void apply(Silicon *chip, ActionKind kind, unsigned choice, double quantity) {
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
            ml5236_silicon_write(chip, R_CBALH, TOP_SWITCH);
        break;
    case ACTION_CLOCK:
        defects->clock_stopped = choice;
        break;
    case ACTION_TIMING:
        defects->slowness = slowness[choice];
        break;
    case ACTION_GATE_TIME:
        defects->gate_us = us_from_seconds(quantity);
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
    case ACTION_INPUTS:
        chip->first_input = choice ? 0 : INPUTS - chip->n_cells;
        break;
    }
}

int ml5236_silicon_act(void *model, int64_t now_us, const Match *match, Error *error UNUSED) {
    ml5236_silicon_advance(model, now_us);
    apply(model, (ActionKind)match->id, match->args[0].index, match->args[0].value);
    return 0;
}
