#include "sim/links/link.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/text.h"
#include "sim/world-private.h"

#define BITS_PER_BYTE 8U
#define UART_BITS_PER_BYTE 10 /* with start and stop */
#define DEFAULT_BAUD 2000000U
#define IDLE_BYTES 4 /* the silence after which a UART interrupts */
#define OVERSAMPLING 16
#define OVERRUN_BYTES 8U
#define MISO_IDLE 0xFF
#define USB_FRAME_US US_PER_MS
#define USB_LATENCY_US (16 * US_PER_MS)

#define AT(position) ((position) % LINK_QUEUE_SIZE)

void link_init(Link *link, Board *board, const char *device, uint64_t seed) {
    link->board = board;
    snprintf(link->name, sizeof(link->name), "%s", text_base_name(device));
    link->random.state = seed;
    link->baud = DEFAULT_BAUD;
    link->next_us = TIME_NEVER;
    link->faults.mishap = MISHAP_NONE;
}

static double draw_clean_bits(Link *link) {
    return floor(log1p(-random_unit(&link->random)) / log1p(-link->faults.bit_error_rate));
}

void link_set_noise(Link *link, double bit_error_rate) {
    link->faults.bit_error_rate = bit_error_rate;
    if (bit_error_rate > 0)
        link->faults.clean_bits = draw_clean_bits(link);
}

void link_restore(Link *link) {
    if (link->faults.cut || link->faults.missing)
        board_excuse(link->board, 0);
    link->faults = (LinkFaults){.mishap = MISHAP_NONE};
}

static void flip(Link *link, uint8_t *data, size_t bit) {
    data[bit / BITS_PER_BYTE] ^= (uint8_t)(1U << (bit % BITS_PER_BYTE));
    board_excuse(link->board, 0);
}

static void damage(Link *link, bool corrupt, uint8_t *data, size_t size) {
    LinkFaults *faults = &link->faults;
    double bits = (double)(size * BITS_PER_BYTE);

    if (corrupt && size > 0)
        flip(link, data, random_below(&link->random, (unsigned)bits));
    if (faults->bit_error_rate == 0)
        return;
    while (faults->clean_bits < bits) {
        flip(link, data, (size_t)faults->clean_bits);
        faults->clean_bits += 1 + draw_clean_bits(link);
    }
    faults->clean_bits -= bits;
}

static Mishap next_frame(Link *link, Way way) {
    LinkFaults *faults = &link->faults;
    Mishap mishap = MISHAP_NONE;

    link->frames++;
    if (faults->mishap != MISHAP_NONE &&
        (way == WAY_EITHER || faults->way == WAY_EITHER || way == faults->way) && --faults->countdown == 0) {
        mishap = faults->mishap;
        faults->mishap = MISHAP_NONE;
    }
    if (faults->cut || faults->missing)
        mishap = MISHAP_DROP;
    if (mishap != MISHAP_NONE)
        board_excuse(link->board, mishap == MISHAP_LATE ? faults->late_us : 0);
    return mishap;
}

int64_t link_begin_transfer(Link *link, Mishap *ret) {
    *ret = next_frame(link, WAY_EITHER);
    return *ret == MISHAP_LATE ? link->faults.late_us : 0;
}

void link_transfer(Link *link, Mishap mishap, const SpiFormat *format, const uint8_t *mosi, uint8_t *miso,
                   size_t size) {
    Board *board = link->board;
    uint8_t sent[LINK_FRAME_MAX];
    Way way = link->faults.way;

    memcpy(sent, mosi, size);
    memset(miso, MISO_IDLE, size);
    if (mishap == MISHAP_DROP)
        return;
    if (mishap == MISHAP_CORRUPT && way == WAY_EITHER)
        way = random_chance(&link->random, 0.5) ? WAY_REQUEST : WAY_REPLY;

    damage(link, mishap == MISHAP_CORRUPT && way == WAY_REQUEST, sent, size);
    board->busy = true;
    board->type->spi(board->model, board->world->now_us, format, sent, miso, size);
    board_leave(board);
    damage(link, mishap == MISHAP_CORRUPT && way == WAY_REPLY, miso, size);
}

static uint32_t true_baud(const Link *link) {
    double fastest = link->faults.clock_hz / OVERSAMPLING;

    return fastest > 0 ? (uint32_t)fmax(fastest / fmax(round(fastest / link->baud), 1), 1) : link->baud;
}

static int64_t wire_time_us(const Link *link, size_t size) {
    uint32_t baud = true_baud(link);

    return ((int64_t)size * UART_BITS_PER_BYTE * US_PER_S + baud - 1) / baud;
}

/* Finds where the next burst ends, and when the link has to run. */
static void schedule(Link *link) {
    int64_t idle_us = wire_time_us(link, IDLE_BYTES);

    if (link->burst_end == link->burst_start && link->burst_end != link->in_tail)
        link->burst_end++;
    while (link->burst_end != link->in_tail &&
           link->arrival_us[AT(link->burst_end)] - link->arrival_us[AT(link->burst_end - 1)] <= idle_us)
        link->burst_end++;

    link->next_us = TIME_NEVER;
    if (link->burst_end != link->burst_start)
        link->next_us = link->arrival_us[AT(link->burst_end - 1)];
    if (link->writes_head != link->writes_tail)
        link->next_us = MIN(link->next_us, link->writes[link->writes_head % LINK_WRITES_MAX].start_us);
    world_wake_at(link->board->world, link->next_us);
}

static void deliver(Link *link, const uint8_t *data, size_t size) {
    Board *board = link->board;

    if (true_baud(link) != link->baud)
        board_excuse(board, 0);
    board->busy = true;
    board->type->uart(board->model, board->world->now_us, link->port, true_baud(link), data, size);
    board_leave(board);
}

int link_write(Link *link, const uint8_t *data, size_t size) {
    int64_t now_us = link->board->world->now_us;
    uint8_t sent[LINK_FRAME_MAX];

    if (size > sizeof(sent) || link->out_tail - link->out_head + size > LINK_QUEUE_SIZE ||
        link->writes_tail - link->writes_head == LINK_WRITES_MAX)
        return -EAGAIN;

    Mishap mishap = next_frame(link, WAY_REQUEST);
    if (mishap == MISHAP_DROP || size == 0)
        return 0;
    memcpy(sent, data, size);
    damage(link, mishap == MISHAP_CORRUPT, sent, size);

    int64_t start_us =
        now_us + (link->faults.usb ? USB_FRAME_US : 0) + (mishap == MISHAP_LATE ? link->faults.late_us : 0);
    start_us = MAX(start_us, link->out_free_us);
    link->out_free_us = start_us + wire_time_us(link, size);
    if (start_us == now_us && link->writes_head == link->writes_tail) {
        deliver(link, sent, size);
        return 0;
    }

    for (size_t i = 0; i < size; i++)
        link->out[AT(link->out_tail++)] = sent[i];
    link->writes[link->writes_tail++ % LINK_WRITES_MAX] = (PendingWrite){start_us, size};
    schedule(link);
    return 0;
}

/* An adapter holds bytes until its latency timer runs out, and may split them over two USB frames. */
static void pass_through_adapter(Link *link, unsigned first) {
    unsigned split = first + 1 + random_below(&link->random, 2 * (link->in_tail - first));
    bool second_part = false;

    for (unsigned i = first; i != link->in_tail; i++) {
        second_part = second_part || i == split;
        int64_t *arrival_us = &link->arrival_us[AT(i)];
        *arrival_us = (*arrival_us / USB_LATENCY_US + 1) * USB_LATENCY_US + (second_part ? USB_FRAME_US : 0);
        *arrival_us = MAX(*arrival_us, link->arrival_us[AT(i - 1)]);
    }
}

/* As on a PL011 that is served late: a run of bytes is lost, and one 00 stands in their place. Returns where
 * it begins, or `size`. */
static size_t draw_overrun(Link *link, uint8_t *data, size_t size) {
    if (link->faults.overrun_chance == 0 || !random_chance(&link->random, link->faults.overrun_chance))
        return size;

    size_t first = random_below(&link->random, (unsigned)size);
    data[first] = 0;
    link->overruns++;
    board_excuse(link->board, 0);
    return first;
}

void serial_link_send(SerialLink *link, int64_t start_us, const uint8_t *data, size_t size) {
    uint8_t sent[LINK_FRAME_MAX];
    unsigned first = link->in_tail;

    size = MIN(size, MIN(sizeof(sent), LINK_QUEUE_SIZE - (link->in_tail - link->in_head)));
    if (size == 0 || !link->open)
        return;

    Mishap mishap = next_frame(link, WAY_REPLY);
    if (mishap == MISHAP_DROP)
        return;
    memcpy(sent, data, size);
    damage(link, mishap == MISHAP_CORRUPT, sent, size);

    start_us = MAX(start_us + (mishap == MISHAP_LATE ? link->faults.late_us : 0), link->in_free_us);
    link->in_free_us = start_us + wire_time_us(link, size);

    double byte_us = (double)(link->in_free_us - start_us) / (double)size;
    size_t overrun = draw_overrun(link, sent, size);
    for (unsigned i = 0; i < size; i++) {
        if (i > overrun && i < overrun + OVERRUN_BYTES)
            continue;
        link->in[AT(link->in_tail)] = sent[i];
        link->arrival_us[AT(link->in_tail++)] = start_us + (int64_t)((i + 1) * byte_us);
    }
    if (link->faults.usb)
        pass_through_adapter(link, first);
    schedule(link);
}

size_t link_read(Link *link, uint8_t *data, size_t size) {
    int64_t now_us = link->board->world->now_us;
    size_t count = 0;

    while (count < size && link->in_head != link->in_tail && link->arrival_us[AT(link->in_head)] <= now_us)
        data[count++] = link->in[AT(link->in_head++)];
    return count;
}

bool link_run(Link *link) {
    int64_t now_us = link->board->world->now_us;
    bool arrived = false;

    while (link->writes_head != link->writes_tail &&
           link->writes[link->writes_head % LINK_WRITES_MAX].start_us <= now_us) {
        uint8_t data[LINK_FRAME_MAX];
        size_t size = link->writes[link->writes_head++ % LINK_WRITES_MAX].size;
        for (size_t i = 0; i < size; i++)
            data[i] = link->out[AT(link->out_head++)];
        deliver(link, data, size);
    }
    if (link->burst_end != link->burst_start && link->arrival_us[AT(link->burst_end - 1)] <= now_us) {
        link->burst_start = link->burst_end;
        arrived = true;
    }
    schedule(link);
    return arrived;
}
