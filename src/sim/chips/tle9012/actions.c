/* What a scenario can do to the chain. Nodes count from 1 at the negative end, and cells through the pack. */

#include <errno.h>
#include <math.h>
#include <string.h>

#include "sim/chips/tle9012/stack.h"

/* These list their words in the order of Defect, Mistake and Assumption. */
#define DEFECTS "adc|secondary-adc|frozen|register|internal|reference|multiplexer|vio|fast-clock|dead"
#define MISTAKES                                                                                        \
    "no-echo|no-vio|uncrossed|mirroring-adapter|slow-adapter-clock|slow-turn-around|old-crc|wrong-end|" \
    "no-final|deaf-watchdog|long-burst|ladder|bottom-inputs|no-error-line"
#define ASSUMPTIONS                                                                                     \
    "no-resync|reverse-order|broadcast-read-needs-final|reply-from-last|unassigned-ignores-broadcast|"  \
    "sleep-unanswered|assignment-unanswered|final-blocks|rewritable-id|other-resets|zero-timer-runs|"   \
    "right-aligned|unused-reads-full|heat-ignores-source|fault-keeps-settings|voltage-fault-stops-one|" \
    "mask-silences|early-count|stray-bytes"

enum {
    ALL_RESET,
    ALL_DIE,
    ALL_CUT,
    ALL_MEND,
    ALL_LENGTH,
    ALL_MISTAKE,
    ALL_ASSUME,
    ALL_ID_TIME,
    ALL_LOAD_STEP,
    ALL_PARALLEL,
    ALL_RESTORE,
    CELL_ERROR,
    CELL_BLEED,
    NODE_RESET,
    NODE_SLEEP,
    NODE_DIE,
    NODE_DEFECT,
    NODE_FLIP,
    NODE_WRITE,
    NODE_TMP,
    NODE_INPUT,
    NODE_RESTORE,
};

const Form stack_actions[] = {
    {ALL_RESET, "reset", "every node loses its supply for a moment"},
    {ALL_DIE, "die CELSIUS", "the temperature of every die"},
    {ALL_CUT, "cut N", "opens the link after node N; 0 is the one below the lowest node"},
    {ALL_MEND, "mend [N]", "closes that link, or all"},
    {ALL_LENGTH, "nodes N", "the chain really has this many"},
    {ALL_MISTAKE, "mistake " MISTAKES, "a board that was built or chosen wrongly"},
    {ALL_ASSUME, "assume " ASSUMPTIONS, "the other reading of an undocumented behaviour"},
    {ALL_ID_TIME, "id-time DURATION", "from a node's new ID until it passes commands on; none at first"},
    {ALL_LOAD_STEP, "load-step VOLTS [N]",
     "the cells fall by so much within the next open-load check, or the next N"},
    {ALL_PARALLEL, "parallel OHMS", "the board has this across each thermistor, whatever the file says"},
    {ALL_RESTORE, "restore", "undoes every cut, mistake and defect"},
    {CELL_ERROR, "cell N error VOLTS", "the primary converter reads this cell that much higher"},
    {CELL_BLEED, "cell N bleed open|short|restore", "its balancing resistor"},
    {NODE_RESET, "node N reset", "it loses its supply for a moment"},
    {NODE_SLEEP, "node N supply-fault|oscillator-fault", "it falls asleep, and says why only for the first"},
    {NODE_DIE, "node N die CELSIUS", "the temperature of its die"},
    {NODE_DEFECT, "node N defect " DEFECTS, "a part of it stays broken"},
    {NODE_FLIP, "node N flip N N", "a register, by its decimal address, loses that bit's value"},
    {NODE_WRITE, "node N write N N", "a damaged write passes the CRC: decimal address and value"},
    {NODE_TMP, "node N tmp0|tmp1|tmp2|tmp3|tmp4 VOLTS", "the voltage at a pin without a thermistor"},
    {NODE_INPUT, "node N gpio0|gpio1|pwm0|pwm1 low|high", "the level that is applied to a pin"},
    {NODE_RESTORE, "node N restore", "undoes its defects"},
    {0},
};

static void restore(Device *device) {
    device->defects = device->bleed_open = device->bleed_shorted = 0;
    device->bleed_duty = NAN;
    device->die_c = NAN;
    for (unsigned channel = 0; channel < CHANNELS; channel++)
        device->error_v[channel] = 0;
}

static unsigned with_bit(unsigned set, unsigned position, bool value) {
    return value ? set | BIT(position) : set & ~BIT(position);
}

static int act_on_cell(Stack *stack, const Match *match, Error *error) {
    const Argument *args = match->args;
    for (Device *device = stack->devices; device < stack->devices + stack->n_devices; device++) {
        unsigned cell = args[0].index - 1 - device->first_cell;
        if (cell >= device->n_cells)
            continue;

        unsigned channel = device_lowest_channel(device) + cell;
        if (match->id == CELL_ERROR) {
            device->error_v[channel] = args[1].value;
        } else {
            device->bleed_open = with_bit(device->bleed_open, channel, args[1].index == 0);
            device->bleed_shorted = with_bit(device->bleed_shorted, channel, args[1].index == 1);
            device->bleed_duty = NAN; /* so that the new resistance reaches the board */
        }
        return 0;
    }
    return error_set(error, -EINVAL, "the chain has no cell %u", args[0].index);
}

static int damage_register(Device *device, const Match *match, int64_t now_us, Error *error) {
    static const uint8_t crc_protected[] = {A_PART_CONFIG,      A_OL_OV_THR,    A_OL_UV_THR,  A_TEMP_CONF,
                                            A_INT_OT_WARN_CONF, A_RR_ERR_CNT,   A_RR_CONFIG,  A_FAULT_MASK,
                                            A_OP_MODE,          A_BAL_CURR_THR, A_AVM_CONFIG, A_CONFIG,
                                            A_GPIO_PWM,         A_MAILBOX,      A_SCVM_CONFIG};
    unsigned address = match->args[1].index;
    unsigned operand = match->args[2].index;

    if (!device_is_mapped(address) || operand > (match->id == NODE_FLIP ? 15 : UINT16_MAX))
        return error_set(error, -EINVAL, "there is no such register, bit or value");
    if (match->id == NODE_WRITE) {
        if (device->awake)
            device_write(device, address, operand, now_us);
        device->around->pins = NULL;
        device_take_first_sample(device);
        return 0;
    }
    device->reg[address] ^= (uint16_t)BIT(operand);
    if (memchr(crc_protected, (int)address, sizeof(crc_protected)))
        device->flipped = address;
    return 0;
}

static int act_on_node(Stack *stack, const Match *match, int64_t now_us, Error *error) {
    const Argument *args = match->args;
    if (args[0].index < 1 || args[0].index > stack->n_devices)
        return error_set(error, -EINVAL, "the chain has nodes 1 to %u", stack->n_devices);
    Device *device = &stack->devices[args[0].index - 1];

    switch (match->id) {
    case NODE_RESET:
        device_power_up(device, now_us);
        break;
    case NODE_SLEEP:
        device->reg[A_GEN_DIAG] |= (uint16_t)(args[1].index == 0 ? BIT(B_PS_ERR_SLEEP) : 0);
        device_sleep(device, now_us);
        break;
    case NODE_DIE:
        device->die_c = args[1].value;
        break;
    case NODE_DEFECT:
        device->defects |= BIT(args[1].index);
        if (args[1].index == DEFECT_DEAD)
            device_power_up(device, now_us);
        break;
    case NODE_TMP:
        device->tmp_v[args[1].index] = args[2].value;
        break;
    case NODE_INPUT:
        device->io_high = with_bit(device->io_high, args[1].index, args[2].index == 1);
        break;
    case NODE_RESTORE:
        restore(device);
        break;
    default:
        return damage_register(device, match, now_us, error);
    }
    return 0;
}

static int act_on_links(Stack *stack, const Match *match, Error *error) {
    const Argument *link = &match->args[0];
    if (link->given && link->index > stack->n_devices)
        return error_set(error, -EINVAL, "the chain has links after nodes 0 to %u", stack->n_devices);
    for (unsigned i = 0; i <= stack->n_devices; i++)
        if (!link->given || link->index == i)
            stack->cut[i] = match->id == ALL_CUT;
    return 0;
}

static int act_on_all(Stack *stack, const Match *match, int64_t now_us, Error *error) {
    const Argument *args = match->args;

    if (match->id == ALL_LENGTH) {
        if (args[0].index < 1 || args[0].index > NODES_MAX)
            return error_set(error, -EINVAL, "a chain has 1 to %u nodes", NODES_MAX);
        stack->n_devices = args[0].index;
    } else if (match->id == ALL_MISTAKE) {
        stack->around.mistakes |= BIT(args[0].index);
    } else if (match->id == ALL_ASSUME) {
        stack->around.assumptions |= BIT(args[0].index);
    } else if (match->id == ALL_ID_TIME) {
        stack->around.id_us = us_from_seconds(args[0].value);
    } else if (match->id == ALL_PARALLEL) {
        stack->around.parallel_ohm = args[0].value;
    } else if (match->id == ALL_RESTORE) {
        stack->around.parallel_ohm = stack->around.wiring->thermistor_parallel_ohm;
        stack->around.mistakes = 0;
        stack->n_devices = stack->around.wiring->cells.count;
        for (unsigned i = 0; i <= NODES_MAX; i++)
            stack->cut[i] = false;
    }

    for (Device *device = stack->devices; device < stack->devices + stack->n_devices; device++) {
        if (match->id == ALL_RESET)
            device_power_up(device, now_us);
        else if (match->id == ALL_DIE)
            device->die_c = args[0].value;
        else if (match->id == ALL_RESTORE)
            restore(device);
        if (match->id == ALL_LOAD_STEP) {
            device->forced_fall_v = args[0].value;
            device->forced_rounds = MAX(args[1].index, 1U);
        }
    }
    return 0;
}

int stack_act(void *model, int64_t now_us, const Match *match, Error *error) {
    Stack *stack = model;
    int r;

    stack_catch_up(stack, now_us);
    if (match->id >= NODE_RESET)
        r = act_on_node(stack, match, now_us, error);
    else if (match->id >= CELL_ERROR)
        r = act_on_cell(stack, match, error);
    else if (match->id == ALL_CUT || match->id == ALL_MEND)
        r = act_on_links(stack, match, error);
    else
        r = act_on_all(stack, match, now_us, error);

    for (Device *device = stack->devices; device < stack->devices + stack->n_devices; device++) {
        device->data_check_us = MAX(device->data_check_us, now_us);
        device_update_bleeding(device, now_us);
        device_schedule(device);
    }
    stack->around.outputs_changed = true;
    stack_schedule(stack);
    return r;
}
