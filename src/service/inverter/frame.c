#include <assert.h>
#include <math.h>
#include <string.h>

#include "service/inverter/frame.h"

/* Keeps 53.2 V, which a double holds as 53.199999..., from becoming 53.1 V. */
#define ROUNDING_SLACK 1e-6

struct can_frame *frame_list_add(FrameList *list, canid_t id) {
    assert(list->count < FRAMES_MAX);
    list->items[list->count] = (struct can_frame){.can_id = id};
    return &list->items[list->count++];
}

static void put(struct can_frame *frame, double steps, double min, double max, unsigned size) {
    uint64_t bits = (uint64_t)(isnan(steps) ? 0 : llround(fmin(fmax(steps, min), max)));

    assert(frame->len + size <= CAN_MAX_DLEN);
    for (unsigned i = 0; i < size; i++)
        frame->data[frame->len++] = (uint8_t)(bits >> (8 * i));
}

void frame_put_u8(struct can_frame *frame, double steps) {
    put(frame, steps, 0, UINT8_MAX, 1);
}

/* FFFF and 8000 mean "unused" to some inverters, so the 16-bit fields saturate one step short of them. */
void frame_put_u16(struct can_frame *frame, double steps) {
    put(frame, steps, 0, UINT16_MAX - 1, 2);
}

void frame_put_s16(struct can_frame *frame, double steps) {
    put(frame, steps, INT16_MIN + 1, INT16_MAX, 2);
}

void frame_put_u32(struct can_frame *frame, double steps) {
    put(frame, steps, 0, UINT32_MAX, 4);
}

void frame_put_text(struct can_frame *frame, const char *text, size_t start, char filler) {
    size_t length = strlen(text);

    for (size_t i = start; frame->len < CAN_MAX_DLEN; i++)
        frame->data[frame->len++] = (uint8_t)(i < length ? text[i] : filler);
}

void frame_pad(struct can_frame *frame) {
    frame->len = CAN_MAX_DLEN;
}

uint32_t frame_flags(const FlagBit *bits, size_t n_bits, unsigned conditions) {
    uint32_t flags = 0;

    for (size_t i = 0; i < n_bits; i++)
        if (conditions & bits[i].conditions)
            flags |= UINT32_C(1) << bits[i].bit;
    return flags;
}

double tenths_at_most(double limit) {
    return floor(limit * 10 + ROUNDING_SLACK);
}

double tenths_at_least(double limit) {
    return ceil(limit * 10 - ROUNDING_SLACK);
}

double current_limit_tenths(double limit_a, const InverterSettings *settings) {
    return tenths_at_most(fmax(limit_a, settings->stop_current_a));
}

double current_tenths(double current_a, const InverterSettings *settings) {
    return current_a * (settings->charge_current_sign == INVERTER_NEGATIVE ? -10 : 10);
}
