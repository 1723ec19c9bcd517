/* The iso UART: which chips hear the host, and what they answer.
 *
 * A chip repeats what it hears only while it is awake, has an ID, and faces the sender. So each burst of
 * bytes reaches an unbroken run of chips from one end, and wakes the sleeping ones behind that run. */

#include "sim/chips/tle9012/stack.h"

#define SYNC_FRAME 0x1EU
#define WRITE_BIT 0x80U
#define RESERVED_ID_BIT 0x40U
#define BROADCAST 0x3FU
#define READ_SIZE 4U
#define ANSWER_SIZE 5U
#define BURST_MAX 23U

#define J1850_POLYNOMIAL 0x1DU
#define OLD_POLYNOMIAL 0x2FU /* the TLE9012AQU's */
#define REPLY_POLYNOMIAL 0x0BU
#define REPLY_REGISTER_CRC BIT(5)
#define REPLY_BAD_ADDRESS BIT(4)
#define REPLY_FAULT BIT(3)

#define BITS_PER_FRAME 10
#define BAUD_MIN 970000U
#define BAUD_MAX 2100000U
#define WAKE_EDGES 4U
#define WAKE_US 480
#define REPLY_DELAY_US 2
#define GAP_US 50

typedef struct Burst {
    Stack *stack;
    unsigned port;
    bool top;
    uint32_t baud;
    unsigned n_hearing;
    bool comes_round; /* to the other end of a ring */
    bool too_early;

    uint8_t answer[MAX(NODES_MAX, 2 * BURST_MAX) * ANSWER_SIZE];
    size_t n_answer;
} Burst;

static uint8_t reversed(uint8_t byte) {
    unsigned value = byte;
    value = (value & 0xF0) >> 4 | (value & 0x0F) << 4;
    value = (value & 0xCC) >> 2 | (value & 0x33) << 2;
    return (uint8_t)((value & 0xAA) >> 1 | (value & 0x55) << 1);
}

/* The chip shifts the most significant bit first, and the host's UART the least. */
static uint8_t across(const Stack *stack, uint8_t byte) {
    return mistaken(&stack->around, MISTAKE_MIRRORING_ADAPTER) ? byte : reversed(byte);
}

static uint8_t checksum(const Stack *stack, const uint8_t *data, size_t size) {
    bool old = mistaken(&stack->around, MISTAKE_OLD_CRC);
    unsigned polynomial = old ? OLD_POLYNOMIAL : J1850_POLYNOMIAL;
    unsigned ends = old ? 0x00 : 0xFF;
    unsigned shift = ends;
    for (size_t i = 0; i < size; i++) {
        shift ^= data[i];
        for (unsigned bit = 0; bit < 8; bit++)
            shift = shift << 1 ^ (shift >> 7 & 1) * polynomial;
    }
    return (uint8_t)(shift ^ ends);
}

static unsigned falling_edges(const uint8_t *data, size_t size) {
    unsigned edges = 0;
    for (size_t i = 0; i < size; i++) {
        unsigned levels = (unsigned)data[i] << 2 | 1; /* idle, the start bit, and the data from bit 0 up */
        edges += (unsigned)__builtin_popcount(levels & ~(levels >> 1) & 0x1FF);
    }
    return edges;
}

static int64_t wire_us(const Burst *burst, size_t size) {
    return (int64_t)size * BITS_PER_FRAME * US_PER_S / burst->baud;
}

static Device *device_at(const Burst *burst, unsigned position) {
    return &burst->stack->devices[burst->top ? burst->stack->n_devices - 1 - position : position];
}

static bool is_cut_before(const Burst *burst, unsigned position) {
    const Stack *stack = burst->stack;
    if (position == 0 &&
        (mistaken(&stack->around, MISTAKE_NO_VIO) || mistaken(&stack->around, MISTAKE_UNCROSSED)))
        return true;
    if (position < stack->n_devices && (device_at(burst, position)->defects & BIT(DEFECT_DEAD)))
        return true;
    return stack->cut[burst->top ? stack->n_devices - position : position];
}

void stack_send_stray_bytes(Stack *stack, unsigned port, int64_t now_us) {
    static const uint8_t stray[] = {0x00, 0x00, 0x78, 0x00, 0x00, 0xF0, 0x00, 0x00};
    if (assumes(&stack->around, ASSUME_STRAY_BYTES) && stack->ports[port].link)
        serial_link_send(stack->ports[port].link, now_us, stray, sizeof(stray));
}

static void wake_from(const Burst *burst, unsigned position, int64_t now_us) {
    Stack *stack = burst->stack;
    bool direct = !stack->around.wiring->transceiver;
    if (position == 0 && !direct)
        now_us += WAKE_US;

    for (;
         position < stack->n_devices && !is_cut_before(burst, position) && !device_at(burst, position)->awake;
         position++) {
        now_us += WAKE_US;
        device_wake(device_at(burst, position), now_us, burst->top, direct && position == 0);
    }
    if (position == stack->n_devices && !is_cut_before(burst, position))
        stack_send_stray_bytes(stack, 1 - burst->port, now_us);
    stack_schedule(stack);
}

static void trace_path(Burst *burst, unsigned edges, int64_t now_us) {
    const Stack *stack = burst->stack;
    unsigned position = 0;

    for (; position < stack->n_devices && !is_cut_before(burst, position); position++) {
        Device *device = device_at(burst, position);
        if (!device->awake || now_us < device->ready_us) {
            burst->too_early = position == 0 && device->awaits_wake_up;
            if (!device->awake && edges >= WAKE_EDGES)
                wake_from(burst, position, now_us);
            return;
        }
        if (device->from_top != burst->top)
            return;

        device->silence_us = MAX(device->silence_us, now_us - device->addressed_us);
        device->addressed_us = now_us;
        burst->n_hearing++;
        bool blocks = device_has(device, A_CONFIG, B_FN) && assumes(&stack->around, ASSUME_FINAL_BLOCKS) &&
                      position + 1 < stack->n_devices;
        if (device_id(device) == 0 || blocks || now_us < device->forwards_us)
            return;
    }
    burst->comes_round = position == stack->n_devices && !is_cut_before(burst, position);
}

static void add_answer(Burst *burst, Device *device, unsigned address, int64_t now_us) {
    if (burst->n_answer + ANSWER_SIZE > sizeof(burst->answer))
        return;
    uint8_t *answer = burst->answer + burst->n_answer;
    uint16_t value = device_read(device, address, now_us);
    answer[0] = (uint8_t)device_id(device);
    answer[1] = (uint8_t)address;
    answer[2] = (uint8_t)(value >> 8);
    answer[3] = (uint8_t)value;
    answer[4] = checksum(burst->stack, answer, ANSWER_SIZE - 1);
    burst->n_answer += ANSWER_SIZE;
}

static void multi_read(Burst *burst, Device *device, int64_t now_us) {
    unsigned config = device->reg[A_MULTI_READ_CFG];
    unsigned cells = bits(config, F_READ_PCVM);
    unsigned addresses[BURST_MAX];
    unsigned count = 0;

    for (unsigned i = 0; cells <= CHANNELS && i < cells; i++)
        addresses[count++] = A_PCVM_11 - i;
    if (config & BIT(B_READ_BVM))
        addresses[count++] = A_BVM;
    for (unsigned i = 0; i < MIN(bits(config, F_READ_EXT_TEMP), TMP_PINS); i++)
        addresses[count++] = A_EXT_TEMP_0 + i;
    if (config & BIT(B_READ_R_DIAG))
        addresses[count++] = A_EXT_TEMP_R_DIAG;
    if (config & BIT(B_READ_INT_TEMP))
        addresses[count++] = A_INT_TEMP;
    for (unsigned address = A_SCVM_HIGH; (config & BIT(B_READ_SCVM)) && address <= A_SCVM_LOW; address++)
        addresses[count++] = address;
    if ((config & BIT(B_READ_STRESS)) || mistaken(device->around, MISTAKE_LONG_BURST))
        addresses[count++] = A_STRESS_PCVM;

    bool reverse = assumes(device->around, ASSUME_REVERSE_ORDER);
    for (unsigned i = 0; i < count; i++)
        add_answer(burst, device, addresses[reverse ? count - 1 - i : i], now_us);
}

static bool is_addressed(const Device *device, unsigned id) {
    if (id != BROADCAST)
        return device_id(device) == id;
    return device_id(device) != 0 || !assumes(device->around, ASSUME_UNASSIGNED_IGNORES_BROADCAST);
}

static void read_register(Burst *burst, unsigned id, unsigned address, int64_t now_us) {
    const Surroundings *around = &burst->stack->around;
    if (!device_is_mapped(address) || (id == BROADCAST && address == A_MULTI_READ)) {
        board_violation(around->board, "register %02X cannot be read from ID %02X", address, id);
        return;
    }

    bool reverse = id == BROADCAST && assumes(around, ASSUME_REVERSE_ORDER);
    bool final = false;
    for (unsigned i = 0; i < burst->n_hearing; i++) {
        Device *device = device_at(burst, reverse ? burst->n_hearing - 1 - i : i);
        if (!is_addressed(device, id))
            continue;
        final |= device_has(device, A_CONFIG, B_FN);

        if (id != BROADCAST && burst->n_answer > 0) {
            board_violation(around->board, "two nodes hold ID %u, and their answers collide", id);
            burst->answer[ANSWER_SIZE - 1] ^= (uint8_t)device->number;
        } else if (address == A_MULTI_READ) {
            multi_read(burst, device, now_us);
        } else {
            add_answer(burst, device, address, now_us);
        }
    }
    if (id == BROADCAST && !final && assumes(around, ASSUME_BROADCAST_READ_NEEDS_FINAL))
        burst->n_answer = 0;
}

static uint8_t reply_frame(unsigned status) {
    unsigned remainder = status;
    for (unsigned bit = 7; bit >= 3; bit--)
        if (remainder & BIT(bit))
            remainder ^= REPLY_POLYNOMIAL << (bit - 3);
    return (uint8_t)(status | remainder);
}

static void write_register(Burst *burst, unsigned id, unsigned address, unsigned value, int64_t now_us) {
    const Surroundings *around = &burst->stack->around;
    bool answered = false;
    unsigned status = 0;

    for (unsigned i = 0; i < burst->n_hearing; i++) {
        Device *device = device_at(burst, i);
        if (!is_addressed(device, id))
            continue;

        bool answers = id != BROADCAST || device_has(device, A_CONFIG, B_FN);
        bool valid = device_write(device, address, value, now_us);
        unsigned own = (valid ? 0 : REPLY_BAD_ADDRESS) | (device->reg[A_GEN_DIAG] ? REPLY_FAULT : 0) |
                       (device_has(device, A_GEN_DIAG, B_REG_CRC_ERR) ? REPLY_REGISTER_CRC : 0);
        status = assumes(around, ASSUME_REPLY_FROM_LAST) ? own : status | own;
        answered |= answers && (device->awake || !assumes(around, ASSUME_SLEEP_UNANSWERED));
    }
    burst->stack->around.pins = NULL;
    for (unsigned i = 0; i < burst->n_hearing && address == A_MEAS_CTRL; i++)
        device_take_first_sample(device_at(burst, i));
    stack_schedule(burst->stack);

    if (id == 0 && address == A_CONFIG && assumes(around, ASSUME_ASSIGNMENT_UNANSWERED))
        answered = false;
    if (answered)
        burst->answer[burst->n_answer++] = reply_frame(status);
}

static void execute(Burst *burst, const uint8_t *frame, size_t size, int64_t now_us) {
    Board *board = burst->stack->around.board;
    bool valid = checksum(burst->stack, frame, size - 1) == frame[size - 1] && !(frame[1] & RESERVED_ID_BIT);

    if (burst->n_hearing == 0) {
        if (valid && burst->too_early)
            board_violation(board, "a command before the chain was awake");
        return;
    }
    if (!valid) {
        if (!burst->stack->around.mistakes)
            board_violation(board, "a command with a wrong CRC or ID frame");
        return;
    }

    stack_catch_up(burst->stack, now_us);
    while (burst->n_hearing > 0 && !device_at(burst, burst->n_hearing - 1)->awake)
        burst->n_hearing--;
    if (frame[1] & WRITE_BIT)
        write_register(burst, frame[1] & BROADCAST, frame[2], (unsigned)frame[3] << 8 | frame[4], now_us);
    else
        read_register(burst, frame[1], frame[2], now_us);
}

/* Returns the count of bytes up to the end of the first command that is answered, or of them all. */
static size_t take_bytes(Burst *burst, const uint8_t *data, size_t size, int64_t start_us) {
    Stack *stack = burst->stack;
    HostPort *port = &stack->ports[burst->port];

    if (start_us - port->last_byte_us > GAP_US && !assumes(&stack->around, ASSUME_NO_RESYNC))
        port->n_frame = 0;
    port->last_byte_us = start_us + wire_us(burst, size);

    for (size_t i = 0; i < size; i++) {
        uint8_t byte = across(stack, data[i]);
        if (port->n_frame == 0 && byte != SYNC_FRAME)
            continue;
        port->frame[port->n_frame++] = byte;

        size_t whole = port->n_frame > 1 && (port->frame[1] & WRITE_BIT) ? COMMAND_SIZE_MAX : READ_SIZE;
        if (port->n_frame < whole)
            continue;
        port->n_frame = 0;
        execute(burst, port->frame, whole, start_us + wire_us(burst, i + 1));
        if (burst->n_answer > 0)
            return i + 1;
    }
    return size;
}

static void send_to_host(const Burst *burst, int64_t start_us, const uint8_t *data, size_t size,
                         size_t lost) {
    const HostPort *ports = burst->stack->ports;
    if (!mistaken(&burst->stack->around, MISTAKE_NO_ECHO))
        serial_link_send(ports[burst->port].link, start_us, data + lost, size - lost);
    if (burst->comes_round && ports[1 - burst->port].link)
        serial_link_send(ports[1 - burst->port].link, start_us, data, size);
}

void stack_receive(void *model, int64_t now_us, unsigned port, uint32_t baud, const uint8_t *data,
                   size_t size) {
    Stack *stack = model;
    const Surroundings *around = &stack->around;
    Burst burst;

    burst.stack = stack;
    burst.port = port;
    burst.top = stack_enters_at_top(stack, port);
    burst.baud = MAX(baud, 1U);
    burst.n_hearing = 0;
    burst.comes_round = burst.too_early = false;
    burst.n_answer = 0;

    stack->was_addressed = true;
    stack_catch_up(stack, now_us);
    if (!mistaken(around, MISTAKE_NO_ECHO))
        trace_path(&burst, falling_edges(data, size), now_us);
    send_to_host(&burst, now_us, data, size, 0);

    if (mistaken(around, MISTAKE_SLOW_ADAPTER_CLOCK))
        return;
    if (baud < BAUD_MIN || baud > BAUD_MAX) {
        board_violation(around->board, "%u bit/s is outside the chip's range", baud);
        return;
    }
    if (now_us < stack->ports[port].answered_us) {
        board_collision(around->board, "a command collided with the answer to the one before");
        return;
    }

    size_t taken = take_bytes(&burst, data, size, now_us);
    if (burst.n_answer == 0)
        return;
    for (size_t i = 0; i < burst.n_answer; i++)
        burst.answer[i] = across(stack, burst.answer[i]);
    if (taken < size) {
        board_collision(around->board, "the host went on sending while a node answered");
        burst.answer[0] &= data[taken];
    }

    int64_t start_us = now_us + wire_us(&burst, taken) + REPLY_DELAY_US;
    stack->ports[port].answered_us = start_us + wire_us(&burst, burst.n_answer) - REPLY_DELAY_US;
    send_to_host(&burst, start_us, burst.answer, burst.n_answer,
                 mistaken(around, MISTAKE_SLOW_TURN_AROUND) ? 1 : 0);
}
