/* What reading and writing each of an ML5236's registers does, and which writes the datasheet forbids. */

#include "sim/chips/ml5236/silicon.h"

/* The bits that hold what is written. The datasheet marks CN2 read-only, but its table of counts needs it. */
static const uint8_t stored_bits[R_VCELL] = {
    [R_NOOP] = 0xFF,  [R_INT_EN1] = 0x0F, [R_INT_EN2] = 0x1F, [R_VMEAS] = 0x1F,  [R_IMEAS] = 0x13,
    [R_TMEAS] = 0x03, [R_SMEAS] = 0x17,   [R_FET] = 0x03,     [R_CBALL] = 0xFF,  [R_CBALH] = 0x3F,
    [R_POWER] = 0x11, [R_SCWDT] = 0xBB,   [R_SETOV] = 0xB7,   [R_OVDETL] = 0xFF, [R_OVDETH] = 0x0F,
};

static Converting producer_of(unsigned address) {
    if (address < R_CUR)
        return CONVERTING_CELLS;
    if (address < R_TEMP)
        return CONVERTING_CURRENT;
    return address < R_SNS ? CONVERTING_TEMPERATURE : CONVERTING_TERMINAL;
}

static uint8_t read_status(const Silicon *chip) {
    const uint8_t *registers = chip->registers;

    return (uint8_t)(registers[R_STATUS] | chip->fets_shown | (registers[R_POWER] & B_PSV ? S_PSV : 0) |
                     (registers[R_CBALL] || registers[R_CBALH] ? S_CBAL : 0) |
                     (chip->defects.clock_stopped ? S_CKSP : 0) |
                     (ml5236_silicon_is_interrupting(chip) ? S_INT : 0));
}

uint8_t ml5236_silicon_read(Silicon *chip, unsigned address) {
    if (address >= R_END)
        return 0;

    uint8_t value = chip->registers[address];
    if (address >= R_VCELL) {
        if (address % 2 == 0 && chip->converting == producer_of(address) && !chip->defects.clock_stopped)
            ml5236_silicon_violation(chip, "result register %02X was read while it was being converted",
                                     address);
    } else if (address == R_STATUS) {
        value = read_status(chip);
        chip->surprised = false;
    } else if (address == R_POWER) {
        value |= chip->pupin_low_us == TIME_NEVER ? 0 : B_PUPIN;
    } else if (chip->converting != CONVERTING_NOTHING && address == R_VMEAS + chip->converting) {
        value |= B_START;
    }
    return value;
}

static void start_cells(Silicon *chip, uint8_t value) {
    unsigned choice = value & B_VC;
    bool scan = value & B_SCAN;

    if (choice >= INPUTS || (scan && choice == 0))
        ml5236_silicon_violation(chip, "VMEAS = %02X is a choice that the datasheet leaves blank", value);
    choice = MIN(choice, INPUTS - 1);
    if (scan)
        ml5236_silicon_start_cells(chip, INPUTS - 1 - choice, INPUTS - 1, true);
    else
        ml5236_silicon_start_cells(chip, choice, choice, false);
}

static void start(Silicon *chip, Converting what, uint8_t value) {
    if (chip->converting != CONVERTING_NOTHING) {
        ml5236_silicon_violation(chip, "a conversion was started while another ran, and is ignored");
        return;
    }
    if ((what == CONVERTING_CURRENT && !(value & B_ENIM)) ||
        (what == CONVERTING_TERMINAL && !(value & B_ENSM))) {
        ml5236_silicon_violation(chip, "a conversion was started with its circuit stopped, and is ignored");
        return;
    }

    if (chip->now_us - chip->powered_us < REFERENCE_READY_US)
        ml5236_silicon_violation(chip, "a conversion was started before VREF had settled");
    if (chip->now_us - chip->resumed_us < RESUME_READY_US)
        ml5236_silicon_violation(chip, "a conversion was started within 1 ms of leaving power-save");
    if (what == CONVERTING_CURRENT && chip->now_us - chip->amplifier_changed_us < AMPLIFIER_READY_US)
        ml5236_silicon_violation(chip, "the current was converted within 2 ms of a change to the amplifier");

    if (what == CONVERTING_CELLS)
        start_cells(chip, value);
    else
        ml5236_silicon_start(chip, what);
}

static void write_measurement(Silicon *chip, unsigned address, uint8_t value) {
    Converting what = (Converting)(address - R_VMEAS);
    unsigned changed = (chip->registers[address] ^ value) & stored_bits[address];

    if (chip->converting == what && what == CONVERTING_CELLS) {
        if (!(value & B_START)) {
            chip->scanning &= chip->last_input == chip->input;
            chip->last_input = chip->input;
        }
        return;
    }
    if (chip->converting == what && changed && !chip->defects.clock_stopped)
        ml5236_silicon_violation(chip, "register %02X was changed during its own conversion", address);

    chip->registers[address] = value & stored_bits[address];
    if (what == CONVERTING_CURRENT && changed)
        chip->amplifier_changed_us = chip->now_us;
    if (what == CONVERTING_TEMPERATURE && (changed & B_TDRV))
        chip->tdrv_changed_us = chip->now_us;
    if (value & B_START)
        start(chip, what, value);
}

static void write_switches(Silicon *chip, unsigned address, uint8_t value) {
    chip->registers[address] = value & stored_bits[address];

    unsigned closed = chip->registers[R_CBALL] | (unsigned)chip->registers[R_CBALH] << 8;
    if (ml5236_silicon_is_crowded(closed))
        ml5236_silicon_violation(chip, "balancing switches %04X are too close together and may be damaged",
                                 closed);
}

static void write_power(Silicon *chip, uint8_t value) {
    bool was_saving = chip->registers[R_POWER] & B_PSV;

    chip->registers[R_POWER] = value & stored_bits[R_POWER];
    if ((value & B_PSV) && !was_saving) {
        if (chip->converting != CONVERTING_NOTHING)
            ml5236_silicon_violation(chip, "power-save cut a conversion short");
        ml5236_silicon_abort_conversion(chip);
        chip->registers[R_CBALL] = chip->registers[R_CBALH] = 0;
        ml5236_silicon_schedule_auto_scan(chip);
    } else if (!(value & B_PSV) && was_saving) {
        chip->resumed_us = chip->now_us;
    }
    board_signal(chip->board, "power-save", value & B_PSV);

    if ((value & B_PDWN) && chip->registers[R_FET])
        ml5236_silicon_violation(chip, "power-down was asked for with a FET on");
    if ((value & B_PDWN) && ml5236_silicon_sees_charger(chip, board_pins(chip->board)))
        ml5236_silicon_violation(chip, "power-down was asked for with a charger attached");
}

static void write_protection(Silicon *chip, unsigned address, uint8_t value) {
    const uint8_t *registers = chip->registers;
    unsigned changed = (registers[address] ^ value) & stored_bits[address];

    if (address == R_SCWDT) {
        if ((registers[R_SCWDT] & B_ENSC) && (changed & B_SC))
            ml5236_silicon_violation(chip, "the short-circuit threshold was changed while in use");
        if ((registers[R_SCWDT] & B_ENWD) && (changed & B_WDT))
            ml5236_silicon_violation(chip, "the watchdog's period was changed while it ran");
    } else if ((registers[R_SETOV] & B_ENOV) && (address == R_SETOV ? changed & (B_CN | B_SLT) : changed)) {
        ml5236_silicon_violation(chip, "register %02X was changed while overvoltage detection ran", address);
    }

    if (address == R_SETOV && !(value & B_ENOV))
        chip->overvoltage_scans = 0;
    chip->registers[address] = value & stored_bits[address];
}

void ml5236_silicon_write(Silicon *chip, unsigned address, uint8_t value) {
    bool measures = address >= R_VMEAS && address <= R_SMEAS;
    bool balances = address == R_CBALL || address == R_CBALH;

    if (address == R_STATUS || address >= R_VCELL) {
        ml5236_silicon_violation(chip, "register %02X cannot be written", address);
    } else if ((measures || balances) && (chip->registers[R_POWER] & B_PSV)) {
        if (value)
            ml5236_silicon_violation(chip, "register %02X was written in power-save, which ignores it",
                                     address);
    } else if (measures) {
        write_measurement(chip, address, value);
    } else if (balances) {
        write_switches(chip, address, value);
    } else if (address == R_INT_REQ1 || address == R_INT_REQ2) {
        chip->registers[address] &= value;
        /* A guess: the datasheet does not say what ends STATUS.WDT. */
        if (!(chip->registers[R_INT_REQ2] & B_QWDT))
            chip->registers[R_STATUS] &= (uint8_t)~S_WDT;
    } else if (address == R_POWER) {
        write_power(chip, value);
    } else if (address >= R_SCWDT) {
        write_protection(chip, address, value);
    } else {
        chip->registers[address] = value & stored_bits[address];
    }
}
