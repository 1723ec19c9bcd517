/* Wires the chips to the pack, runs their clocks, and shows their outputs. */

#include <math.h>

#include "sim/chips/tle9012/stack.h"
#include "sim/chips/tle9012/tle9012-model.h"

#define CLOCK_TOLERANCE 0.035
#define SLEEP_CLOCK_TOLERANCE 0.09 /* a watchdog step takes 14.5 to 17.8 ms */
#define OFFSET_V 0.6e-3

/* Unless the host asks earlier, events are worked off at the next multiple of this, for all chips at once. */
#define GRID_US (10 * US_PER_MS)

void stack_schedule(Stack *stack) {
    stack->next_us = TIME_NEVER;
    for (unsigned i = 0; i < stack->n_devices; i++)
        stack->next_us = MIN(stack->next_us, stack->devices[i].next_us);
}

void stack_catch_up(Stack *stack, int64_t now_us) {
    if (now_us < stack->next_us)
        return;
    stack->around.pins = NULL;
    for (unsigned i = 0; i < stack->n_devices; i++)
        device_advance(&stack->devices[i], now_us);
    stack_schedule(stack);
}

bool stack_enters_at_top(const Stack *stack, unsigned port) {
    bool top = stack->around.wiring->primary == TLE9012_PRIMARY_TOP;
    return (top != (port == 1)) != mistaken(&stack->around, MISTAKE_WRONG_END);
}

/* A sleeping chain passes the emergency signal both ways, and one that is awake only towards its host. */
static bool emergency_arrives(const Stack *stack, unsigned index) {
    const Device *device = &stack->devices[index];
    for (unsigned port = 0; port < 2 && stack->ports[port].link; port++) {
        bool top = stack_enters_at_top(stack, port);
        bool open = !device->awake || device->from_top == top;
        for (unsigned link = top ? index + 1 : 0; link <= (top ? stack->n_devices : index); link++)
            open = open && !stack->cut[link];
        if (open)
            return true;
    }
    return false;
}

static void show_outputs(Stack *stack, int64_t now_us) {
    const Tle9012Settings *wiring = stack->around.wiring;
    Board *board = stack->around.board;
    unsigned awake = 0;
    unsigned switches = 0;
    bool err_pin = false;
    bool emergency = false;

    stack->around.outputs_changed = false;
    for (unsigned i = 0; i < stack->n_devices; i++) {
        const Device *device = &stack->devices[i];
        awake += device->awake;
        switches += (unsigned)__builtin_popcount(device_switches(device, now_us));
        if (!device_signalled(device))
            continue;
        if (device_has(device, A_FAULT_MASK, B_ERR_PIN))
            err_pin = err_pin || device->awake;
        else
            emergency = emergency || emergency_arrives(stack, i);
    }

    if (emergency && !stack->emergency)
        stack_send_stray_bytes(stack, 0, now_us);
    stack->emergency = emergency;
    stack->errq = (stack->errq || emergency) && !stack->errq_reset;
    board_signal(board, "errq", stack->errq);
    board_signal(board, "awake", awake);
    board_signal(board, "balancing", switches);
    board_signal(board, "err-pin", err_pin);
    board_signal(board, "emergency", emergency);
    if (!mistaken(&stack->around, MISTAKE_NO_ERROR_LINE))
        board_drive_line(board, &wiring->error_line,
                         wiring->error_signal == TLE9012_SIGNAL_ERR_PIN ? err_pin : stack->errq);
}

static int64_t advance(void *model, int64_t now_us) {
    Stack *stack = model;
    const LineSettings *reset = &stack->around.wiring->error_reset_line;

    stack_catch_up(stack, now_us);
    for (unsigned i = 0; !stack->was_addressed && i < stack->n_devices; i++)
        device_feel_load(&stack->devices[i], now_us);
    stack->was_addressed = false;
    if (line_is_wired(reset) && board_read_line(stack->around.board, reset) != stack->errq_reset) {
        stack->errq_reset = !stack->errq_reset;
        stack->around.outputs_changed = true;
    }
    if (stack->around.outputs_changed)
        show_outputs(stack, now_us);
    return stack->next_us == TIME_NEVER ? TIME_NEVER : (stack->next_us / GRID_US + 1) * GRID_US;
}

static void attach(void *model, Board *board, const Config *config UNUSED, const MonitorConfig *wiring) {
    Stack *stack = model;
    const Tle9012Settings *settings = tle9012_settings(wiring);
    Random *random = board_random(board);
    unsigned cell = 0;
    unsigned sensor = wiring->first_sensor;

    stack->around =
        (Surroundings){.board = board, .wiring = settings, .parallel_ohm = settings->thermistor_parallel_ohm};
    stack->n_devices = settings->cells.count;
    /* Places beyond the pack hold chips without cells, for a chain that is longer than its file says. */
    for (unsigned i = 0; i < NODES_MAX; i++) {
        Device *device = &stack->devices[i];
        double slowness = random_between(random, -1, 1);

        *device = (Device){
            .around = &stack->around,
            .number = i + 1,
            .first_cell = cell,
            .n_cells = i < stack->n_devices ? settings->cells.values[i] : 0,
            .first_sensor = sensor,
            .n_sensors = i < stack->n_devices ? settings->thermistors.values[i] : 0,
            .pace = 1 + slowness * CLOCK_TOLERANCE,
            .sleep_pace = 1 + slowness * SLEEP_CLOCK_TOLERANCE,
            .die_c = NAN,
        };
        for (unsigned channel = 0; channel < CHANNELS; channel++)
            device->offset_v[channel] = random_between(random, -OFFSET_V, OFFSET_V);
        device_power_up(device, 0);
        device->awaits_wake_up = true;
        cell += device->n_cells;
        sensor += device->n_sensors;
    }

    stack->ports[0].link = board_add_uart(board, settings->device, 0);
    if (tle9012_is_ring(settings))
        stack->ports[1].link = board_add_uart(board, settings->ring_device, 1);
    stack_schedule(stack);
}

const ModelType tle9012_model = {
    .name = "tle9012",
    .size = sizeof(Stack),
    .actions = stack_actions,
    .attach = attach,
    .advance = advance,
    .uart = stack_receive,
    .act = stack_act,
};
