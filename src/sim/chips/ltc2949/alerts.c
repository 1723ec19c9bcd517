/* What the chip watches without the host: thresholds, overflows and the two overcurrent comparators, and the
 * heartbeats that they stop. */

#include "sim/chips/ltc2949/silicon.h"

#define OVERFLOW_SHARE 0.9
#define GPIO_HEARTBEAT 4U
#define GPIO_COMPARATORS 5U

/* Where a quantity's high and low thresholds lie, and the first of its two alert bits. */
typedef struct Watch {
    unsigned high;
    unsigned low;
    unsigned status;
    unsigned bit;
    unsigned overflow_bit;
} Watch;

static const Watch result_watches[RESULT_VREF] = {
    [RESULT_I1] = {0x180, 0x182, STATIP, 0, 0},    [RESULT_P1] = {0x184, 0x186, STATIP, 2, 0},
    [RESULT_I2] = {0x188, 0x18A, STATIP, 4, 0},    [RESULT_P2] = {0x18C, 0x18E, STATIP, 6, 0},
    [RESULT_BAT] = {0x190, 0x192, STATVT, 0, 0},   [RESULT_TEMP] = {0x194, 0x196, STATVT, 2, 0},
    [RESULT_VCC] = {0x198, 0x19A, STATVCC, 0, 0},  [RESULT_SLOT1] = {0x1A0, 0x1A2, STATVT, 4, 0},
    [RESULT_SLOT2] = {0x1A4, 0x1A6, STATVT, 6, 0},
};

static const Watch sum_watches[SUM_TB1] = {
    [SUM_C1] = {0x100, 0x106, STATC, 0, 0}, [SUM_E1] = {0x110, 0x116, STATE, 0, 4},
    [SUM_C2] = {0x120, 0x126, STATC, 2, 1}, [SUM_E2] = {0x130, 0x136, STATE, 2, 5},
    [SUM_C3] = {0x144, 0x154, STATC, 4, 2}, [SUM_E4] = {0x164, 0x174, STATE, 6, 7},
};

static void compare(const Silicon *chip, const Watch *watch, unsigned size, int64_t value,
                    uint8_t *exceeded) {
    unsigned bits = (value > silicon_get(chip, watch->high, size) ? 1U : 0) |
                    (value < silicon_get(chip, watch->low, size) ? 2U : 0);

    exceeded[watch->status - STATUS] |= (uint8_t)(bits << watch->bit);
}

/* An alert takes two cycles in a row, which is the datasheet's 200 ms. */
void silicon_compare(Silicon *chip) {
    uint8_t exceeded[STATUS_REGISTERS] = {0};

    for (unsigned result = 0; result < ELEMENTSOF(result_watches); result++)
        if (chip->slow.finished.converted & 1U << result)
            compare(chip, &result_watches[result], 2, silicon_coarse_result(chip, (Result)result), exceeded);
    for (unsigned sum = 0; sum < ELEMENTSOF(sum_watches); sum++) {
        const Place *place = &silicon_sums[sum];
        int64_t value = silicon_get(chip, place->address, place->size);

        compare(chip, &sum_watches[sum], place->size, value, exceeded);
        if (fabs((double)value) > OVERFLOW_SHARE * (double)(UINT64_C(1) << (8 * place->size - 1)))
            exceeded[STATCEOF - STATUS] |= (uint8_t)(1U << sum_watches[sum].overflow_bit);
    }
    for (unsigned i = 0; i < 4; i++) {
        uint32_t time = (uint32_t)silicon_get(chip, silicon_sums[SUM_TB1 + i].address, 4);

        if (time > (uint32_t)silicon_get(chip, TB1TH + i * 2 * ROW, 4))
            exceeded[STATTB - STATUS] |= (uint8_t)(1U << i);
        if (time > OVERFLOW_SHARE * UINT32_MAX)
            exceeded[STATTB - STATUS] |= (uint8_t)(1U << (4 + i));
    }
    for (unsigned i = 0; i < STATUS_REGISTERS; i++) {
        chip->unreported[i] |= exceeded[i] & chip->exceeded[i];
        chip->exceeded[i] = exceeded[i];
    }
}

/* Returns when a comparator's deglitch time will have passed. */
int64_t silicon_watch_current(Silicon *chip) {
    static const double thresholds_v[] = {0, 0.026, 0.052, 0.078, 0.103, 0.155, 0.207, 0.310};
    static const int64_t deglitch_us[] = {20, 80, 320, 1280};
    int64_t next_us = TIME_NEVER;

    for (unsigned i = 0; i < 2; i++) {
        unsigned control = chip->map[OCC1CTRL + i];
        int64_t *due_us = &chip->overcurrent_us[i];

        if (!(control & OCCEN) || !silicon_is_awake(chip)) {
            *due_us = TIME_NEVER;
            continue;
        }
        if (*due_us <= chip->now_us)
            chip->unreported[STATVCC - STATUS] |= (uint8_t)(OCC1H << i);

        double shunt_v = silicon_shunt_v(chip, i, board_pins(chip->board)->current_a);
        double watched_v = control >> 6 == 1 ? shunt_v : control >> 6 == 2 ? -shunt_v : fabs(shunt_v);
        if (watched_v <= thresholds_v[control >> 1 & 7])
            *due_us = TIME_NEVER;
        else if (*due_us == TIME_NEVER)
            *due_us = chip->now_us + deglitch_us[control >> 4 & 3];
        if (*due_us > chip->now_us)
            next_us = MIN(next_us, *due_us);
    }
    return next_us;
}

static bool has_unmasked_alert(const Silicon *chip) {
    static const uint8_t maskable[STATUS_REGISTERS] = {0x79, 0xFF, 0xFF, 0x3F, 0xCF, 0xB7, 0xFF, 0x03};
    unsigned alerts = 0;

    for (unsigned i = 0; i < STATUS_REGISTERS; i++)
        alerts |= (unsigned)(chip->map[STATUS + i] & maskable[i] & ~chip->map[STATUSM + i]);
    return alerts;
}

unsigned silicon_gpio_drive(const Silicon *chip, unsigned gpio) {
    const uint8_t *map = chip->map;
    bool overcurrent = (map[STATVCC] | chip->unreported[STATVCC - STATUS]) & (OCC1H | OCC2H);

    if (!silicon_is_awake(chip))
        return DRIVE_TRISTATE;
    if (gpio == GPIO_HEARTBEAT && map[GPIO4HBCTRL] & GPIO4HBEN)
        return overcurrent || has_unmasked_alert(chip) ? DRIVE_LOW : DRIVE_TOGGLE;
    if (gpio == GPIO_COMPARATORS && (map[OCC1CTRL] | map[OCC1CTRL + 1]) & OCCEN)
        return overcurrent ? DRIVE_LOW : DRIVE_TOGGLE;
    return (gpio == GPIO_COMPARATORS ? chip->gpio[0] : (unsigned)chip->gpio[1] >> 2 * (gpio - 1)) & 3U;
}

static bool is_switch_closed(const Silicon *chip, unsigned pole, unsigned gpio) {
    unsigned closing = chip->wiring.insulation_drive == LTC2949_DRIVE_TOGGLE ? DRIVE_TOGGLE : DRIVE_HIGH;

    return gpio && !chip->damage.switch_dead[pole] && silicon_gpio_drive(chip, gpio) == closing;
}

void silicon_drive_outputs(Silicon *chip) {
    static const char *const names[] = {"gpio1", "gpio2", "gpio3", "gpio4", "gpio5"};
    bool positive = is_switch_closed(chip, 0, chip->wiring.insulation_positive_gpio);
    bool negative = is_switch_closed(chip, 1, chip->wiring.insulation_negative_gpio);
    bool source = chip->gpio[0] & (MUXPCUREN | MUXNCUREN);
    unsigned outputs = (unsigned)(source << 3 | positive << 2 | negative << 1 | silicon_is_awake(chip));
    unsigned drives[ELEMENTSOF(names)];

    for (unsigned i = 0; i < ELEMENTSOF(names); i++) {
        drives[i] = silicon_gpio_drive(chip, i + 1);
        outputs = outputs << 2 | drives[i];
    }
    if (outputs == chip->outputs)
        return;
    chip->outputs = outputs;

    for (unsigned i = 0; i < ELEMENTSOF(names); i++)
        board_signal(chip->board, names[i], drives[i]);
    board_signal(chip->board, "awake", silicon_is_awake(chip));
    board_signal(chip->board, "source", source);
    board_signal(chip->board, "heartbeat", drives[GPIO_HEARTBEAT - 1] == DRIVE_TOGGLE);
    board_signal(chip->board, "comparators", drives[GPIO_COMPARATORS - 1] == DRIVE_TOGGLE);
    if (chip->wiring.insulation_positive_gpio || chip->wiring.insulation_negative_gpio)
        board_set_insulation_switches(chip->board, positive, negative);
}
