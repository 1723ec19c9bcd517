/* What a scenario can do to an LTC2949 and the board around it. */

#include <errno.h>

#include "sim/chips/ltc2949/silicon.h"

#define NOMINAL_CYCLE_US 100000
#define NEAR_WRAP_COUNTS 1000

enum {
    ACTION_RESET,
    ACTION_RESTORE,
    ACTION_DIE,
    ACTION_SHUNT,
    ACTION_SUPPLY,
    ACTION_CYCLE,
    ACTION_OFFSET,
    ACTION_GAIN,
    ACTION_PIN,
    ACTION_PLUG,
    ACTION_SWITCH,
    ACTION_EEPROM,
    ACTION_WRAP,
    ACTION_POKE,
    ACTION_EXTFAULTS,
    ACTION_FAULTS,
    ACTION_DEFECT,
    ACTION_COUNT,
};

/* The choices stand in the order of Path, the multiplexer's codes, the registers' bits, and Defect. */
const Form silicon_actions[] = {
    {ACTION_RESET, "reset", "a power-on reset"},
    {ACTION_DIE, "die CELSIUS", "the die's temperature; above 170C it shuts down"},
    {ACTION_SHUNT, "shunt CELSIUS", "the shunts' temperature"},
    {ACTION_SUPPLY, "supply VOLTS", "the voltage at AVCC"},
    {ACTION_CYCLE, "cycle DURATION", "the length of a slow conversion, from 90 to 110 ms"},
    {ACTION_OFFSET, "offset AMPS", "a current offset on both channels"},
    {ACTION_OFFSET, "offset 1|2 AMPS", "the same on one"},
    {ACTION_GAIN, "gain NUMBER", "the gain of both current channels, as in 1.05"},
    {ACTION_GAIN, "gain 1|2|pack|load|chassis NUMBER", "the same for one path"},
    {ACTION_PIN, "pin v1|v2|v3|v4|v5|v6|v7|v8|v9|v10|v11|v12|vbatp|i2m|i2p|i1m|i1p open",
     "a broken wire to that pin"},
    {ACTION_PLUG, "plug open", "all four sense wires of the shunts come off"},
    {ACTION_SWITCH, "switch positive|negative restore|dead", "an insulation switch that never closes"},
    {ACTION_EEPROM, "eeprom absent|blank|calibrated",
     "the last stores gains that correct the present errors"},
    {ACTION_WRAP, "wrap up|down", "puts every accumulator just short of its wrap"},
    {ACTION_POKE, "poke ADDRESS BYTE", "an upset register, in hexadecimal; page 1 starts at 0x100"},
    {ACTION_EXTFAULTS, "fault hd1biterr|romerr|memerr|fcaerr|xramerr|iramerr", "a bit of EXTFAULTS"},
    {ACTION_FAULTS, "fault promerr|tsd|intcommerr|extcommerr|faerr|hwbist|crccfg|crcmem", "a bit of FAULTS"},
    {ACTION_DEFECT,
     "fault sdo-low|sdo-slow|no-boot|identity|writes-lost|page-stuck|lock-stuck|sda-low|brownout|frozen|"
     "clock|vref|vref2|leakage|foreign-rdcv|rdcvconf|aux-stalled|factrl-kept|boot-readable|sleep-kept",
     "a defect of the chip or its board"},
    {ACTION_RESTORE, "restore", "takes every fault away"},
    {0},
};

/* Where the model holds a value to less than the grammar does. */
static const struct {
    double low;
    double high;
    const char *text;
} ranges[ACTION_COUNT] = {
    [ACTION_SUPPLY] = {4, 15, "4 to 15 V"},
    [ACTION_CYCLE] = {0.0899, 0.1101, "90 to 110 ms"},
    [ACTION_OFFSET] = {-1e4, 1e4, "-10000 to 10000 A"},
    [ACTION_GAIN] = {-10, 10, "-10 to 10"},
};

static void change_eeprom(Silicon *chip, unsigned choice) {
    enum {
        ABSENT,
        BLANK,
        CALIBRATED
    };

    chip->damage.defects &= ~(unsigned)DEFECT_NO_EEPROM;
    if (choice == ABSENT)
        chip->damage.defects |= DEFECT_NO_EEPROM;
    else if (choice == BLANK)
        chip->eeprom.has_signature = chip->eeprom.has_content = false;
    else
        silicon_calibrate_eeprom(chip);
}

/* Moves the registers in one jump, as months of counting would. A driver sees a jump, not the months. */
static void approach_wrap(Silicon *chip, bool down) {
    for (unsigned sum = 0; sum < SUM_TB4; sum++) {
        const Place *place = &silicon_sums[sum];
        int64_t last = (int64_t)((UINT64_C(1) << (8 * place->size - 1)) - NEAR_WRAP_COUNTS);

        silicon_put(chip->map, place->address, place->size,
                    sum >= SUM_TB1 ? -NEAR_WRAP_COUNTS
                    : down         ? -last
                                   : last);
    }
}

static bool parse_hexadecimal(const char *text, unsigned long most, unsigned long *ret) {
    char *end = NULL;

    *ret = strtoul(text, &end, 16);
    return end != text && *end == '\0' && *ret <= most;
}

static int poke(Silicon *chip, const Argument *args, Error *error) {
    unsigned long address = 0;
    unsigned long value = 0;

    if (!parse_hexadecimal(args[0].text, MAP_SIZE - 1, &address) ||
        !parse_hexadecimal(args[1].text, UINT8_MAX, &value))
        return error_set(error, -EINVAL, "poke takes an address below 0x200 and a byte, in hexadecimal");
    chip->map[address] = (uint8_t)value;
    chip->unannounced = true;
    return 0;
}

/* The actions that end in a number. A choice before it names one Path; without one, both shunts are meant. */
static int set_quantity(Silicon *chip, const Match *match, Error *error) {
    Damage *damage = &chip->damage;
    bool has_path = match->args[1].given;
    const Argument *number = &match->args[has_path];
    unsigned first = has_path ? match->args[0].index : PATH_SHUNT1;
    unsigned last = has_path ? first : PATH_SHUNT2;

    if (ranges[match->id].text &&
        (number->value < ranges[match->id].low || number->value > ranges[match->id].high))
        return error_set(error, -EINVAL, "'%.64s' is outside %s", number->text, ranges[match->id].text);

    if (match->id == ACTION_DIE)
        damage->die_rise_k += number->value - silicon_die_c(chip);
    else if (match->id == ACTION_SHUNT)
        damage->shunt_rise_k = number->value - board_pins(chip->board)->ambient_c;
    else if (match->id == ACTION_SUPPLY)
        damage->supply_drop_v += silicon_supply_v(chip) - number->value;
    else if (match->id == ACTION_CYCLE)
        damage->cycle_shift_us = us_from_seconds(number->value * chip->oscillator) - NOMINAL_CYCLE_US;

    for (unsigned path = first; path <= last; path++)
        if (match->id == ACTION_OFFSET)
            damage->offset_a[path] = number->value;
        else if (match->id == ACTION_GAIN)
            damage->gain_error[path] = number->value - 1;
    return 0;
}

int silicon_act(Silicon *chip, const Match *match, Error *error) {
    Damage *damage = &chip->damage;
    unsigned choice = match->args[0].index;

    switch (match->id) {
    case ACTION_RESET:
        if (!chip->overheated) {
            silicon_reset(chip);
            chip->unannounced = true;
        }
        break;
    case ACTION_RESTORE:
        *damage = (Damage){0};
        break;
    case ACTION_PIN:
        damage->open_pins |= 1U << (choice < MUX_V12 ? choice + 1 : choice - MUX_V12 + MUX_VBATP);
        break;
    case ACTION_PLUG:
        damage->open_pins |= 0xFU << MUX_CF2M;
        break;
    case ACTION_SWITCH:
        damage->switch_dead[choice] = match->args[1].index;
        break;
    case ACTION_EEPROM:
        change_eeprom(chip, choice);
        break;
    case ACTION_WRAP:
        approach_wrap(chip, choice);
        break;
    case ACTION_POKE:
        return poke(chip, match->args, error);
    case ACTION_EXTFAULTS:
        damage->extfaults |= (uint8_t)(1U << choice);
        break;
    case ACTION_FAULTS:
        damage->faults |= (uint8_t)(1U << choice);
        break;
    case ACTION_DEFECT:
        damage->defects |= 1U << choice;
        break;
    default:
        return set_quantity(chip, match, error);
    }
    return 0;
}
