/* What an ML5236 does as time passes: its one converter, its protections and its power states. */

#include "sim/chips/ml5236/ml5236-model.h"

#include <math.h>
#include <string.h>

#include "sim/chips/ml5236/silicon.h"

#define PUPIN_PULSE_US 1000
/* Plugging a charger into an open pack moves no current, so nothing else would run the model. */
#define CHARGER_POLL_US 20000

static const int64_t typical_us[] = {
    [CONVERTING_CELLS] = 2000,
    [CONVERTING_CURRENT] = 1000,
    [CONVERTING_TEMPERATURE] = 1000,
    [CONVERTING_TERMINAL] = 2000,
};

static int64_t conversion_us(const Silicon *chip) {
    return (int64_t)((double)typical_us[chip->converting] * chip->defects.slowness);
}

static unsigned load_pair(const Silicon *chip, unsigned address) {
    return chip->registers[address] | (unsigned)chip->registers[address + 1] << 8;
}

static void store_pair(Silicon *chip, unsigned address, unsigned code) {
    chip->registers[address] = (uint8_t)code;
    chip->registers[address + 1] = (uint8_t)(code >> 8);
}

static void load_defaults(Silicon *chip) {
    memset(chip->registers, 0, sizeof(chip->registers));
    store_pair(chip, R_OVDETL, 0xFFF);
    chip->converting = CONVERTING_NOTHING;
    chip->short_since_us = TIME_NEVER;
    chip->overflows = 0;
    chip->overvoltage_scans = 0;
}

void ml5236_silicon_power_up(Silicon *chip) {
    load_defaults(chip);
    chip->powered = true;
    chip->sent_down = false;
    chip->powered_us = chip->now_us;
    board_signal(chip->board, "powered", 1);
    board_signal(chip->board, "power-save", 0);
}

void ml5236_silicon_power_down(Silicon *chip) {
    load_defaults(chip);
    chip->powered = false;
    board_signal(chip->board, "powered", 0);
    board_signal(chip->board, "power-save", 0);
}

void ml5236_silicon_start(Silicon *chip, Converting what) {
    chip->converting = what;
    chip->conversion_due_us = chip->now_us + conversion_us(chip);
}

void ml5236_silicon_start_cells(Silicon *chip, unsigned first_input, unsigned last_input, bool scan) {
    chip->input = first_input;
    chip->last_input = last_input;
    chip->scanning = scan;
    ml5236_silicon_start(chip, CONVERTING_CELLS);
}

void ml5236_silicon_schedule_auto_scan(Silicon *chip) {
    chip->auto_scan_us = chip->now_us + (US_PER_S << ((chip->registers[R_SETOV] & B_SLT) >> 4));
}

static unsigned result_address(const Silicon *chip) {
    switch (chip->converting) {
    case CONVERTING_CELLS:
        return R_VCELL + 2 * chip->input;
    case CONVERTING_CURRENT:
        return R_CUR;
    case CONVERTING_TEMPERATURE:
        return chip->registers[R_TMEAS] & B_TSEL ? R_TEMP + 2 : R_TEMP;
    default:
        return R_SNS;
    }
}

static void end_conversion(Silicon *chip) {
    chip->registers[R_INT_REQ1] |= (uint8_t)(1U << chip->converting);
    chip->converting = CONVERTING_NOTHING;
}

void ml5236_silicon_abort_conversion(Silicon *chip) {
    if (chip->converting == CONVERTING_NOTHING)
        return;
    store_pair(chip, result_address(chip), random_below(board_random(chip->board), 4096));
    end_conversion(chip);
}

/* The alarm comes when the counter reaches its limit. That STATUS.OV ends with the first good scan is a
 * guess. */
static void judge_overvoltage(Silicon *chip) {
    bool over = false;

    if (chip->registers[R_SETOV] & B_ENOV)
        for (unsigned input = 0; input < INPUTS; input++)
            over |= load_pair(chip, R_VCELL + 2 * input) > load_pair(chip, R_OVDETL);
    if (!over) {
        chip->overvoltage_scans = 0;
        chip->registers[R_STATUS] &= (uint8_t)~S_OV;
    } else if (++chip->overvoltage_scans == 1U << (chip->registers[R_SETOV] & B_CN)) {
        chip->registers[R_INT_REQ2] |= B_QOV;
        chip->registers[R_STATUS] |= S_OV;
        chip->registers[R_FET] &= (uint8_t)~B_CF;
    }
}

static void convert_next(Silicon *chip) {
    unsigned address = result_address(chip);

    switch (chip->converting) {
    case CONVERTING_CELLS:
        store_pair(chip, address, ml5236_silicon_convert_cell(chip, chip->input, chip->conversion_due_us));
        if (chip->input < chip->last_input) {
            chip->input++;
            chip->conversion_due_us += conversion_us(chip);
            return;
        }
        if (chip->scanning)
            judge_overvoltage(chip);
        break;
    case CONVERTING_CURRENT:
        store_pair(chip, address, ml5236_silicon_convert_current(chip));
        break;
    case CONVERTING_TEMPERATURE:
        store_pair(chip, address, ml5236_silicon_convert_temperature(chip));
        break;
    default:
        store_pair(chip, address, ml5236_silicon_convert_terminal(chip));
    }
    end_conversion(chip);
}

/* A scan's inputs are converted late, but from the voltages of before the call, so a step in the middle of a
 * scan reaches only the inputs after it. */
static int64_t run_converter(Silicon *chip) {
    while (chip->converting != CONVERTING_NOTHING && chip->conversion_due_us <= chip->now_us)
        convert_next(chip);

    if (chip->converting == CONVERTING_NOTHING && (chip->registers[R_POWER] & B_PSV) &&
        (chip->registers[R_SETOV] & B_ENOV)) {
        if (chip->now_us < chip->auto_scan_us)
            return chip->auto_scan_us;
        ml5236_silicon_schedule_auto_scan(chip);
        ml5236_silicon_start_cells(chip, 0, INPUTS - 1, true);
    }

    if (chip->converting == CONVERTING_CELLS)
        return chip->conversion_due_us + (chip->last_input - chip->input) * conversion_us(chip);
    return chip->converting == CONVERTING_NOTHING ? TIME_NEVER : chip->conversion_due_us;
}

static int64_t run_watchdog(Silicon *chip) {
    if (!(chip->registers[R_SCWDT] & B_ENWD) || (chip->registers[R_POWER] & B_PSV))
        return TIME_NEVER;

    int64_t period_us = US_PER_S << ((chip->registers[R_SCWDT] & B_WDT) >> 4);
    while (chip->overflows < 2) {
        int64_t due_us = chip->fed_us + (chip->overflows + 1) * period_us;

        if (chip->now_us < due_us)
            return due_us;
        chip->registers[R_INT_REQ2] |= B_QWDT;
        chip->registers[R_STATUS] |= S_WDT;
        if (++chip->overflows == 2)
            chip->registers[R_FET] = 0;
    }
    return TIME_NEVER;
}

static int64_t run_short_detector(Silicon *chip, const Pins *pins) {
    double threshold_v = 0.05 * ((chip->registers[R_SCWDT] & B_SC) + 1);

    if (!(chip->registers[R_SCWDT] & B_ENSC) || ml5236_silicon_shunt_v(chip, pins) < threshold_v) {
        chip->short_since_us = TIME_NEVER;
        return TIME_NEVER;
    }

    chip->short_since_us = MIN(chip->short_since_us, chip->now_us);
    int64_t due_us = chip->short_since_us + llround(chip->wiring.short_circuit_f / 1e-9 * 100);
    if (chip->now_us < due_us)
        return due_us;
    chip->registers[R_INT_REQ2] |= B_QSC;
    chip->registers[R_FET] = 0;
    return TIME_NEVER;
}

static int64_t run_power(Silicon *chip, const Pins *pins) {
    bool low = chip->defects.button_pressed ||
               (!chip->defects.wake_cut && board_read_line(chip->board, &chip->wiring.wake_line));

    if (chip->powered && (chip->registers[R_POWER] & B_PDWN) && !low) {
        ml5236_silicon_power_down(chip);
        chip->sent_down = true;
    }
    if (!chip->powered) {
        if (ml5236_silicon_sees_charger(chip, pins) || chip->now_us - chip->pupin_low_us >= PUPIN_PULSE_US)
            ml5236_silicon_power_up(chip);
        else if (!low && chip->pupin_low_us != TIME_NEVER)
            board_violation(chip->board, "/PUPIN was low for less than 1 ms");
    }

    chip->pupin_low_us = low ? MIN(chip->pupin_low_us, chip->now_us) : TIME_NEVER;
    if (chip->powered)
        return TIME_NEVER;
    return low ? chip->pupin_low_us + PUPIN_PULSE_US : chip->now_us + CHARGER_POLL_US;
}

bool ml5236_silicon_is_interrupting(const Silicon *chip) {
    return (chip->registers[R_INT_REQ1] & chip->registers[R_INT_EN1]) ||
           (chip->registers[R_INT_REQ2] & chip->registers[R_INT_EN2]);
}

static void drive_outputs(Silicon *chip) {
    unsigned fets = chip->registers[R_FET];
    bool interrupt = ml5236_silicon_is_interrupting(chip) && !chip->defects.interrupt_cut;

    if (interrupt != chip->interrupt_driven) {
        chip->interrupt_driven = interrupt;
        board_drive_line(chip->board, &chip->wiring.interrupt_line, interrupt);
    }
    if (fets != chip->fets_driven) {
        chip->fets_driven = fets;
        chip->fets_moved_us = chip->now_us;
        board_signal(chip->board, "charge-fet", (fets & B_CF) != 0);
        board_signal(chip->board, "discharge-fet", (fets & B_DF) != 0);
        if (chip->wiring.fets)
            board_set_fets(chip->board, fets & B_CF, fets & B_DF);
    }
    if (chip->now_us - chip->fets_moved_us >= chip->defects.gate_us)
        chip->fets_shown = fets;
}

int64_t ml5236_silicon_advance(void *model, int64_t now_us) {
    Silicon *chip = model;
    const Pins *pins = board_pins(chip->board);
    int64_t converter_us = TIME_NEVER;
    int64_t watchdog_us = TIME_NEVER;

    chip->now_us = now_us;
    int64_t power_us = run_power(chip, pins);
    if (!chip->defects.clock_stopped) {
        converter_us = run_converter(chip);
        watchdog_us = run_watchdog(chip);
    } else if (chip->powered) {
        chip->registers[R_INT_REQ2] |= B_QCKSP;
        chip->registers[R_FET] = 0;
    }
    int64_t short_us = run_short_detector(chip, pins);

    ml5236_silicon_follow_inputs(chip, pins);
    drive_outputs(chip);
    return MIN(MIN(power_us, short_us), MIN(converter_us, watchdog_us));
}

/* Unlike the other chips, this one comes up in its normal state when the cells are connected. */
static void attach(void *model, Board *board, const Config *config, const MonitorConfig *wiring) {
    Silicon *chip = model;

    *chip = (Silicon){
        .board = board,
        .wiring = *ml5236_settings(wiring),
        .n_cells = config->pack.n_cells,
        .first_input = INPUTS - config->pack.n_cells,
        .first_sensor = wiring->first_sensor,
        .defects.slowness = 1,
        .now_us = TIME_LONG_AGO,
        .resumed_us = TIME_LONG_AGO,
        .pupin_low_us = TIME_NEVER,
        .amplifier_changed_us = TIME_LONG_AGO,
        .tdrv_changed_us = TIME_LONG_AGO,
        .opened_us = TIME_LONG_AGO,
    };
    chip->zero_codes[0] = random_between(board_random(board), 0x2B84, 0x3AE1);
    chip->zero_codes[1] = random_between(board_random(board), 0x28F5, 0x3D70);
    for (unsigned input = 0; input < INPUTS; input++)
        chip->converted_v[input] = NAN;

    ml5236_silicon_power_up(chip);
    board_signal(board, "charge-fet", 0);
    board_signal(board, "discharge-fet", 0);
    board_add_spi(board, chip->wiring.device);
}

const ModelType ml5236_model = {
    .name = "ml5236",
    .size = sizeof(Silicon),
    .actions = ml5236_silicon_actions,
    .attach = attach,
    .advance = ml5236_silicon_advance,
    .spi = ml5236_silicon_spi,
    .act = ml5236_silicon_act,
};
