/* The words after "chip ltc2949" in a scenario. Each action checks all its words before it touches the chip,
 * which is NULL when a scenario is only being read. */

#include <errno.h>
#include <string.h>

#include "sim/chips/ltc2949/silicon.h"

#define NOMINAL_CYCLE_US 100000
#define NEAR_WRAP_COUNTS 1000

const char silicon_actions_help[] =
    "reset                            a power-on reset\n"
    "die 130C                         the die's temperature; above 170C it shuts down\n"
    "shunt 80C                        the shunts' temperature\n"
    "supply 4.4V                      the voltage at AVCC\n"
    "cycle 110ms                      the length of a slow conversion, from 90 to 110 ms\n"
    "offset [1|2] 5A                  a current offset, on both channels or on one\n"
    "gain [1|2|pack|load|chassis] 1.05   a gain error, on both current channels or on one path\n"
    "pin i1p|i1m|i2p|i2m|vbatp|v1..v12 open   a broken wire to that pin\n"
    "switch positive|negative dead|restore    an insulation switch that never closes\n"
    "eeprom absent|blank|calibrated   the last stores gains that correct the present errors\n"
    "wrap up|down                     puts every accumulator just short of its wrap\n"
    "poke 0xE9|0x180 0x00             an upset register; page 1 starts at 0x100\n"
    "fault NAME                       a bit of FAULTS or EXTFAULTS, such as romerr, or one of: sdo-low "
    "sdo-slow\n"
    "                                 no-boot identity writes-lost page-stuck lock-stuck sda-low brownout "
    "frozen\n"
    "                                 clock vref vref2 leakage foreign-rdcv rdcvconf aux-stalled "
    "factrl-kept\n"
    "restore                          takes every fault away\n";

typedef struct Words {
    const char *const *at;
    size_t count;
    Error *error;
} Words;

/* Returns the place of `word` in a list that is separated by spaces, or -EINVAL. */
static int choose(const char *word, const char *list, Error *error) {
    size_t length = strlen(word);
    int index = 0;

    for (const char *name = list; *name; index++) {
        size_t size = strcspn(name, " ");
        if (size == length && strncmp(name, word, size) == 0)
            return index;
        name += size + (name[size] == ' ');
    }
    return error_set(error, -EINVAL, "\"%s\" is not one of: %s", word, list);
}

static int parse_last(const Words *words, Unit unit, double low, double high, double *ret) {
    const char *word = words->at[words->count - 1];
    int r = unit_parse(word, unit, ret, words->error);

    if (r >= 0 && (*ret < low || *ret > high))
        return error_set(words->error, -EINVAL, "%s is outside %g to %g", word, low, high);
    return r;
}

static int act_reset(Silicon *chip, const Words *words UNUSED) {
    if (chip && !chip->overheated) {
        silicon_reset(chip);
        chip->unannounced = true;
    }
    return 0;
}

static int act_restore(Silicon *chip, const Words *words UNUSED) {
    if (chip)
        chip->damage = (Damage){0};
    return 0;
}

static int act_die(Silicon *chip, const Words *words) {
    double die_c;
    int r = parse_last(words, UNIT_CELSIUS, -100, 300, &die_c);

    if (r >= 0 && chip)
        chip->damage.die_rise_k += die_c - silicon_die_c(chip);
    return r;
}

static int act_shunt(Silicon *chip, const Words *words) {
    double shunt_c;
    int r = parse_last(words, UNIT_CELSIUS, -100, 300, &shunt_c);

    if (r >= 0 && chip)
        chip->damage.shunt_rise_k = shunt_c - board_pins(chip->board)->ambient_c;
    return r;
}

static int act_supply(Silicon *chip, const Words *words) {
    double supply_v;
    int r = parse_last(words, UNIT_VOLT, 4, 15, &supply_v);

    if (r >= 0 && chip)
        chip->damage.supply_drop_v += silicon_supply_v(chip) - supply_v;
    return r;
}

static int act_cycle(Silicon *chip, const Words *words) {
    double cycle_s;
    int r = parse_last(words, UNIT_SECOND, 0.0899, 0.1101, &cycle_s);

    if (r >= 0 && chip)
        chip->damage.cycle_shift_us = us_from_seconds(cycle_s * chip->oscillator) - NOMINAL_CYCLE_US;
    return r;
}

/* Returns a bit for each Path that an optional first word selects, or -EINVAL. */
static int choose_paths(const Words *words, const char *list) {
    if (words->count == 1)
        return 1 << PATH_SHUNT1 | 1 << PATH_SHUNT2;

    int path = choose(words->at[0], list, words->error);
    return path < 0 ? path : 1 << path;
}

static int act_offset(Silicon *chip, const Words *words) {
    double offset_a;
    int paths = choose_paths(words, "1 2");

    if (paths < 0 || parse_last(words, UNIT_AMPERE, -1e4, 1e4, &offset_a) < 0)
        return -EINVAL;
    for (int path = PATH_SHUNT1; chip && path <= PATH_SHUNT2; path++)
        if (paths & 1 << path)
            chip->damage.offset_a[path] = offset_a;
    return 0;
}

static int act_gain(Silicon *chip, const Words *words) {
    double gain;
    int paths = choose_paths(words, "1 2 pack load chassis");

    if (paths < 0 || parse_last(words, UNIT_NONE, -10, 10, &gain) < 0)
        return -EINVAL;
    for (int path = 0; chip && path < PATH_COUNT; path++)
        if (paths & 1 << path)
            chip->damage.gain_error[path] = gain - 1;
    return 0;
}

static int act_pin(Silicon *chip, const Words *words) {
    int pin =
        choose(words->at[0], "v1 v2 v3 v4 v5 v6 v7 v8 v9 v10 v11 v12 vbatp i2m i2p i1m i1p", words->error);

    if (pin < 0 || choose(words->at[1], "open", words->error) < 0)
        return -EINVAL;
    if (chip)
        chip->damage.open_pins |= 1U << (pin < MUX_V12 ? pin + 1 : pin - MUX_V12 + MUX_VBATP);
    return 0;
}

static int act_switch(Silicon *chip, const Words *words) {
    int pole = choose(words->at[0], "positive negative", words->error);
    int dead = pole < 0 ? pole : choose(words->at[1], "restore dead", words->error);

    if (dead >= 0 && chip)
        chip->damage.switch_dead[pole] = dead;
    return MIN(dead, 0);
}

static int act_eeprom(Silicon *chip, const Words *words) {
    enum {
        ABSENT,
        BLANK,
        CALIBRATED
    };
    int kind = choose(words->at[0], "absent blank calibrated", words->error);

    if (kind < 0 || !chip)
        return MIN(kind, 0);
    chip->damage.defects &= ~(unsigned)DEFECT_NO_EEPROM;
    if (kind == ABSENT)
        chip->damage.defects |= DEFECT_NO_EEPROM;
    else if (kind == BLANK)
        chip->eeprom.has_signature = chip->eeprom.has_content = false;
    else
        silicon_calibrate_eeprom(chip);
    return 0;
}

/* Moves the registers in one jump, as months of counting would. A driver sees a jump, not the months. */
static int act_wrap(Silicon *chip, const Words *words) {
    int down = choose(words->at[0], "up down", words->error);

    for (unsigned sum = 0; down >= 0 && chip && sum < SUM_TB4; sum++) {
        const Place *place = &silicon_sums[sum];
        int64_t last = (int64_t)((UINT64_C(1) << (8 * place->size - 1)) - NEAR_WRAP_COUNTS);

        silicon_put(chip->map, place->address, place->size,
                    sum >= SUM_TB1 ? -NEAR_WRAP_COUNTS
                    : down         ? -last
                                   : last);
    }
    return MIN(down, 0);
}

static int act_poke(Silicon *chip, const Words *words) {
    char *ends[2];
    unsigned long address = strtoul(words->at[0], &ends[0], 16);
    unsigned long value = strtoul(words->at[1], &ends[1], 16);

    if (*ends[0] || *ends[1] || address >= MAP_SIZE || value > UINT8_MAX)
        return error_set(words->error, -EINVAL,
                         "poke takes an address below 0x200 and a byte, in hexadecimal");
    if (chip) {
        chip->map[address] = (uint8_t)value;
        chip->unannounced = true;
    }
    return 0;
}

static int act_fault(Silicon *chip, const Words *words) {
    enum {
        FIRST_FAULT = 6,
        FIRST_DEFECT = 14
    };
    int index = choose(words->at[0],
                       "hd1biterr romerr memerr fcaerr xramerr iramerr "
                       "promerr tsd intcommerr extcommerr faerr hwbist crccfg crcmem "
                       "sdo-low sdo-slow no-boot identity writes-lost page-stuck lock-stuck sda-low brownout "
                       "frozen clock vref vref2 leakage foreign-rdcv rdcvconf aux-stalled factrl-kept",
                       words->error);

    if (index < 0 || !chip)
        return MIN(index, 0);
    if (index < FIRST_FAULT)
        chip->damage.extfaults |= (uint8_t)(1U << index);
    else if (index < FIRST_DEFECT)
        chip->damage.faults |= (uint8_t)(1U << (index - FIRST_FAULT));
    else
        chip->damage.defects |= 1U << (index - FIRST_DEFECT);
    return 0;
}

static const struct {
    const char *name;
    size_t least;
    size_t most;
    int (*run)(Silicon *chip, const Words *words);
} actions[] = {
    {"reset", 0, 0, act_reset},   {"restore", 0, 0, act_restore}, {"die", 1, 1, act_die},
    {"shunt", 1, 1, act_shunt},   {"supply", 1, 1, act_supply},   {"cycle", 1, 1, act_cycle},
    {"offset", 1, 2, act_offset}, {"gain", 1, 2, act_gain},       {"pin", 2, 2, act_pin},
    {"switch", 2, 2, act_switch}, {"eeprom", 1, 1, act_eeprom},   {"wrap", 1, 1, act_wrap},
    {"poke", 2, 2, act_poke},     {"fault", 1, 1, act_fault},
};

int silicon_act(Silicon *chip, size_t n_words, const char *const *words, Error *error) {
    for (size_t i = 0; n_words > 0 && i < ELEMENTSOF(actions); i++) {
        if (strcmp(words[0], actions[i].name) != 0)
            continue;
        if (n_words - 1 < actions[i].least || n_words - 1 > actions[i].most)
            return error_set(error, -EINVAL, "the ltc2949's action \"%s\" has too %s words", words[0],
                             n_words - 1 < actions[i].least ? "few" : "many");
        return actions[i].run(chip, &(Words){words + 1, n_words - 1, error});
    }
    return error_set(error, -EINVAL,
                     "the ltc2949's actions are: reset restore die shunt supply cycle offset gain pin switch "
                     "eeprom wrap poke fault");
}
