/* What reading and writing each register does. */

#include "sim/chips/tle9012/device.h"

#define EXTENDED_STEP_US (15.07 * 60e6)
#define MAIN_CNT_STEP_US 292.57
#define MAIN_CNT_WRAP 512
#define MAIN_CNT_SHIFT 7
#define PWM_STEP_US 2
#define PWM_FULL 28U
#define PWM_DUTY_PERCENT (100.0 / PWM_FULL)

typedef struct Layout {
    bool mapped;
    bool retained; /* in sleep */
    uint16_t reset;
    uint16_t writable;
    uint16_t latched; /* cleared by writing 0 */
    uint16_t shown;   /* set by the chip, and harmless to write back */
} Layout;

#define SETTING(reset_value, mask) \
    { .mapped = true, .reset = (reset_value), .writable = (mask) }
#define KEPT_SETTING(reset_value, mask) \
    { .mapped = true, .retained = true, .reset = (reset_value), .writable = (mask) }
#define FLAGS(mask, kept) \
    { .mapped = true, .retained = (kept), .latched = (mask), .shown = (uint16_t) ~(mask) }
#define RESULT \
    { .mapped = true }

static const Layout layouts[A_END] = {
    [A_PART_CONFIG] = KEPT_SETTING(0x0800, 0x0FFF),
    [A_OL_OV_THR] = KEPT_SETTING(0xFFFF, 0xFFFF),
    [A_OL_UV_THR] = KEPT_SETTING(0x0000, 0xFFFF),
    [A_TEMP_CONF] = KEPT_SETTING(0x0000, 0x7FFF),
    [A_INT_OT_WARN_CONF] = KEPT_SETTING(0x0000, 0x03FF),
    [A_RR_ERR_CNT] = KEPT_SETTING(0x0002, 0xFFFF),
    [A_RR_CONFIG] = KEPT_SETTING(0x8024, 0xFFFF),
    [A_FAULT_MASK] = KEPT_SETTING(0x0000, 0xFFE0),
    [A_GEN_DIAG] = FLAGS(FAULT_BITS, true),
    [A_CELL_UV] = FLAGS(0x0FFF, true),
    [A_CELL_OV] = FLAGS(0x0FFF, true),
    [A_EXT_TEMP_DIAG] = FLAGS(0x7FFF, true),
    [A_DIAG_OL] = FLAGS(0x0FFF, true),
    [A_REG_CRC_ERR] = FLAGS(0x007F, true),
    [A_CELL_UV_DAC_COMP] = FLAGS(0x0FFF, true),
    [A_CELL_OV_DAC_COMP] = FLAGS(0x0FFF, true),
    [A_OP_MODE] = SETTING(0xC400, 0xFC0F),
    [A_BAL_CURR_THR] = SETTING(0x00AC, 0xFFFF),
    [A_BAL_SETTINGS] = SETTING(0x0000, 0x0FFF),
    [A_AVM_CONFIG] = SETTING(0x0007, 0xFBFF),
    [A_MEAS_CTRL] = SETTING(0x0021, 0xFFFF),
    [A_PCVM_0... A_BVM] = RESULT,
    [A_EXT_TEMP_0... A_EXT_TEMP_4] = FLAGS(BIT(B_PD_ERR), false),
    [A_EXT_TEMP_R_DIAG] = RESULT,
    [A_INT_TEMP] = RESULT,
    [A_MULTI_READ] = RESULT,
    [A_MULTI_READ_CFG] = SETTING(0x0000, 0x0FFF),
    [A_BAL_DIAG_OC] = FLAGS(0x0FFF, false),
    [A_BAL_DIAG_UC] = FLAGS(0x0FFF, false),
    [A_INT_TEMP_2] = RESULT,
    [A_CONFIG] = SETTING(0x0000, 0x0A3F),
    [A_GPIO] = {.mapped = true, .writable = 0x3BB6, .latched = BIT(B_VIO_UV), .shown = 0x0449},
    [A_GPIO_PWM] = SETTING(0x0000, 0x1F1F),
    [A_ICVID] = {.mapped = true, .reset = 0xC140},
    [A_MAILBOX] = SETTING(0x0000, 0xFFFF),
    [A_CUSTOMER_ID_0... A_CUSTOMER_ID_1] = RESULT,
    [A_WDOG_CNT] = {.mapped = true, .reset = 0x007F, .writable = 0x007F, .shown = 0xFF80},
    [A_SCVM_CONFIG] = SETTING(0x0FFF, 0x0FFF),
    [A_STRESS_AUX] = RESULT,
    [A_BAL_PWM] = SETTING(0x0000, 0x0007),
    [A_BAL_CNT_0... A_BAL_CNT_3] = SETTING(0x0000, 0x7FFF),
};

/* The bits of each pin in the GPIO register, in the order GPIO0, GPIO1, PWM0, PWM1. */
static const struct {
    unsigned in, out, direction, pwm;
} io_pins[IO_PINS] = {
    {BIT(0), BIT(1), BIT(2), 0},
    {BIT(3), BIT(4), BIT(5), 0},
    {BIT(10), BIT(12), BIT(13), BIT(11)},
    {BIT(6), BIT(8), BIT(9), BIT(7)},
};

bool device_is_mapped(unsigned address) {
    return address < A_END && layouts[address].mapped;
}

void device_reset_registers(Device *device, bool also_retained) {
    for (unsigned address = 0; address < A_END; address++)
        if (also_retained || !layouts[address].retained)
            device->reg[address] = layouts[address].reset;
    if (also_retained || !layouts[device->flipped].retained)
        device->flipped = 0;

    device->reg[A_GEN_DIAG] &= (uint16_t) ~(BIT(B_BAL_ERR_OC) | BIT(B_BAL_ERR_UC));
    device->reg[A_CUSTOMER_ID_0] = (uint16_t)(0x1000 + device->number);
    device->reg[A_CUSTOMER_ID_1] = (uint16_t)(device->pace * 0x8000);
    if (assumes(device->around, ASSUME_OTHER_RESETS)) {
        device->reg[A_SCVM_CONFIG] = 0x0800;
        device->reg[A_SCVM_HIGH] = device->reg[A_SCVM_LOW] = device->reg[A_MAILBOX] = 0xFFFF;
        device->reg[A_BAL_PWM] = 0x0007;
        device->reg[A_BAL_CNT_0] = device->reg[A_BAL_CNT_3] = 0x7FFF;
    }
}

static double watchdog_step_us(const Device *device) {
    return device_has(device, A_OP_MODE, B_EXT_WD) ? EXTENDED_STEP_US : WATCHDOG_STEP_US;
}

static unsigned watchdog_count(const Device *device, int64_t now_us) {
    int64_t step_us = device_sleep_time_us(device, watchdog_step_us(device));
    return MIN((unsigned)((device->watchdog_us - now_us + step_us - 1) / step_us), bits(~0U, F_WD_CNT));
}

static unsigned read_counters(const Device *device, int64_t now_us) {
    int64_t steps = (now_us - device->counter_zero_us) * MAIN_CNT_WRAP /
                    device_time_us(device, MAIN_CNT_STEP_US * MAIN_CNT_WRAP);
    return (unsigned)(steps % MAIN_CNT_WRAP) << MAIN_CNT_SHIFT | watchdog_count(device, now_us);
}

static unsigned read_status(const Device *device, int64_t now_us) {
    return device->reg[A_GEN_DIAG] | (now_us >= device->round_us ? BIT(B_RR_ACTIVE) : 0) |
           (now_us < device->locked_us ? BIT(B_LOCK_MEAS) : 0) |
           (device_switches(device, now_us) ? BIT(B_BAL_ACTIVE) : 0) |
           (device->from_top ? BIT(B_MOT_MOB_N) : 0) | (device->on_uart ? BIT(B_UART_WAKEUP) : 0);
}

static unsigned read_pins(Device *device, int64_t now_us) {
    if (device->defects & BIT(DEFECT_VIO))
        device->reg[A_GPIO] |= BIT(B_VIO_UV);
    unsigned value = device->reg[A_GPIO];
    unsigned period_us = PWM_STEP_US * bits(device->reg[A_GPIO_PWM], F_PWM_PERIOD);

    for (unsigned pin = 0; pin < IO_PINS && !(value & BIT(B_VIO_UV)); pin++) {
        bool high = device->io_high & BIT(pin);
        if (device->on_uart && !io_pins[pin].pwm)
            high = true; /* an idle UART */
        else if ((value & io_pins[pin].direction) && (value & io_pins[pin].pwm))
            high = period_us && (unsigned)(now_us % period_us) * PWM_FULL <
                                    period_us * bits(device->reg[A_GPIO_PWM], F_PWM_DUTY);
        else if (value & io_pins[pin].direction)
            high = value & io_pins[pin].out;
        value |= high ? io_pins[pin].in : 0;
    }
    return value;
}

static void check_conversion_is_over(const Device *device, unsigned address) {
    int64_t done_us = address <= A_PCVM_11    ? device->cells_done_us
                      : address <= A_SCVM_LOW ? device->secondary_done_us
                      : address == A_BVM      ? device->block_done_us
                                              : TIME_NEVER;
    if (done_us != TIME_NEVER)
        board_violation(device->around->board, "node %u: register %02X was read before its conversion ended",
                        device->number, address);
}

uint16_t device_read(Device *device, unsigned address, int64_t now_us) {
    uint16_t value = device->reg[address];
    switch (address) {
    case A_PCVM_0 ... A_BVM:
        check_conversion_is_over(device, address);
        return value;
    case A_EXT_TEMP_0 ... A_INT_TEMP:
    case A_INT_TEMP_2:
        device->reg[address] &= (uint16_t)~BIT(B_VALID);
        return value;
    case A_GEN_DIAG:
        return (uint16_t)read_status(device, now_us);
    case A_WDOG_CNT:
        return (uint16_t)read_counters(device, now_us);
    case A_GPIO:
        return (uint16_t)read_pins(device, now_us);
    default:
        return value;
    }
}

static void clear_details(Device *device, unsigned cleared) {
    static const struct {
        unsigned flag, address;
    } details[] = {
        {B_BAL_ERR_OC, A_BAL_DIAG_OC},   {B_BAL_ERR_UC, A_BAL_DIAG_UC},  {B_CELL_OV, A_CELL_OV},
        {B_CELL_OV, A_CELL_OV_DAC_COMP}, {B_CELL_UV, A_CELL_UV},         {B_CELL_UV, A_CELL_UV_DAC_COMP},
        {B_EXT_T_ERR, A_EXT_TEMP_DIAG},  {B_REG_CRC_ERR, A_REG_CRC_ERR}, {B_OL_ERR, A_DIAG_OL},
    };
    for (size_t i = 0; i < ELEMENTSOF(details); i++)
        if (cleared & BIT(details[i].flag))
            device->reg[details[i].address] = 0;
    for (unsigned pin = 0; pin < TMP_PINS && (cleared & BIT(B_EXT_T_ERR)); pin++)
        device->reg[A_EXT_TEMP_0 + pin] &= (uint16_t)~BIT(B_PD_ERR);

    /* The datasheet does not say whether the counters start again. If they do, a flag stays away longest. */
    device_restart_counters(device, cleared);
    if (!device->reg[A_GEN_DIAG])
        device->blocked = 0;
    device->around->outputs_changed = true;
}

static void sleep_on_command(Device *device, int64_t now_us) {
    if (device_has(device, A_OP_MODE, B_SLEEP_REG_RESET))
        device_reset_registers(device, true);
    device_sleep(device, now_us);
    device->awaits_wake_up = true;
}

static void feed(Device *device, int64_t now_us) {
    unsigned count = bits(device->reg[A_WDOG_CNT], F_WD_CNT);
    if (count == 0) {
        sleep_on_command(device, now_us);
        return;
    }
    if (mistaken(device->around, MISTAKE_DEAF_WATCHDOG))
        return;

    device->fed_us = now_us;
    device->silence_us = 0;
    device->watchdog_us = now_us + count * device_sleep_time_us(device, watchdog_step_us(device));
    if (device_has(device, A_OP_MODE, B_EXT_WD))
        device->timers_start_us = now_us;
    if (!device_has(device, A_RR_CONFIG, B_RR_SYNC))
        return;

    device->counter_zero_us = now_us;
    device->round_us = MAX(now_us, device->measured_us);
    if (now_us < device->locked_us)
        device->locked_us = device->round_us + device_round_duration_us(device);
}

static void change_mode(Device *device, uint16_t before, int64_t now_us) {
    uint16_t after = device->reg[A_OP_MODE];
    if (after & (BIT(B_PD) | BIT(B_SLEEP_REG_RESET))) {
        sleep_on_command(device, now_us);
    } else if ((before ^ after) & BIT(B_EXT_WD)) {
        /* The counter keeps its value and changes its pace. */
        device->reg[A_OP_MODE] = before;
        unsigned count = watchdog_count(device, now_us);
        device->reg[A_OP_MODE] = after;
        device->watchdog_us = now_us + count * device_sleep_time_us(device, watchdog_step_us(device));
        device->timers_start_us = TIME_NEVER;
    }
}

static void configure(Device *device, unsigned before, int64_t now_us) {
    unsigned value = device->reg[A_CONFIG];
    if (bits(before, F_NODE_ID) == 0)
        device->forwards_us = now_us + device->around->id_us;
    if (bits(before, F_NODE_ID) != 0 && !assumes(device->around, ASSUME_REWRITABLE_ID))
        value = (before & ~BIT(B_EN_ALL_ADC)) | (value & BIT(B_EN_ALL_ADC));
    if (mistaken(device->around, MISTAKE_NO_FINAL))
        value &= ~BIT(B_FN);
    device->reg[A_CONFIG] = (uint16_t)value;
}

static void show_pwm(const Device *device) {
    bool enabled = false;
    for (unsigned pin = 0; pin < IO_PINS; pin++)
        enabled |= (device->reg[A_GPIO] & io_pins[pin].direction) && (device->reg[A_GPIO] & io_pins[pin].pwm);
    if (!enabled)
        return;
    unsigned setting = device->reg[A_GPIO_PWM];
    board_signal(device->around->board, "pwm-period-us", PWM_STEP_US * bits(setting, F_PWM_PERIOD));
    board_signal(device->around->board, "pwm-duty-percent",
                 MIN(bits(setting, F_PWM_DUTY), PWM_FULL) * PWM_DUTY_PERCENT);
}

static void react(Device *device, unsigned address, uint16_t before, int64_t now_us) {
    switch (address) {
    case A_GEN_DIAG:
        clear_details(device, before & ~device->reg[address] & FAULT_BITS);
        break;
    case A_OP_MODE:
        change_mode(device, before, now_us);
        break;
    case A_WDOG_CNT:
        feed(device, now_us);
        break;
    case A_CONFIG:
        configure(device, before, now_us);
        break;
    case A_MEAS_CTRL: {
        unsigned control = device->reg[address];
        device->reg[address] = before;
        device_start_conversions(device, control, now_us);
        break;
    }
    case A_TEMP_CONF:
    case A_AVM_CONFIG:
        if (bits(device->reg[A_TEMP_CONF], F_NR_TEMP_SENSE) > 3)
            device->reg[A_AVM_CONFIG] &= (uint16_t)~BIT(B_AUX_BIPOLAR);
        break;
    case A_GPIO:
    case A_GPIO_PWM:
        show_pwm(device);
        break;
    case A_FAULT_MASK:
    case A_BAL_SETTINGS:
        device->around->outputs_changed = true;
        break;
    default:
        break;
    }
}

bool device_write(Device *device, unsigned address, unsigned value, int64_t now_us) {
    Board *board = device->around->board;
    if (!device_is_mapped(address)) {
        board_violation(board, "node %u: a write to %02X, where there is no register", device->number,
                        address);
        return false;
    }

    const Layout *layout = &layouts[address];
    if (!layout->writable && !layout->latched)
        board_violation(board, "node %u: a write to the read-only register %02X", device->number, address);
    else if (value & ~(unsigned)(layout->writable | layout->latched | layout->shown))
        board_violation(board, "node %u: %04X sets reserved bits of register %02X", device->number, value,
                        address);

    uint16_t before = device->reg[address];
    unsigned lost = layout->writable | (layout->latched & ~value);
    device->reg[address] = (uint16_t)((before & ~lost) | (value & layout->writable));
    if (device->flipped == address)
        device->flipped = 0;

    react(device, address, before, now_us);
    device_update_bleeding(device, now_us);
    device_schedule(device);
    return true;
}
