#pragma once

/* Builds CAN frames field by field, little-endian. Every number is given in the field's steps, and saturates
 * at the ends of the field. NaN becomes 0, so a profile leaves out a frame whose values are unknown. */

#include <linux/can.h>
#include <stddef.h>
#include <stdint.h>

#include "service/inverter/battery.h"

#define FRAMES_MAX 24U

typedef struct FrameList {
    struct can_frame items[FRAMES_MAX];
    size_t count;
} FrameList;

/* Says which bits of a field stand for which conditions. */
typedef struct FlagBit {
    unsigned bit;
    unsigned conditions;
} FlagBit;

/* Appends an empty frame. */
struct can_frame *frame_list_add(FrameList *list, canid_t id);

void frame_put_u8(struct can_frame *frame, double steps);
void frame_put_u16(struct can_frame *frame, double steps);
void frame_put_s16(struct can_frame *frame, double steps);
void frame_put_u32(struct can_frame *frame, double steps);
/* Appends the characters of `text` from `start`, and `filler` once they run out, up to the frame's end. */
void frame_put_text(struct can_frame *frame, const char *text, size_t start, char filler);
void frame_pad(struct can_frame *frame);

uint32_t frame_flags(const FlagBit *bits, size_t n_bits, unsigned conditions);

/* A limit in tenths of its unit, rounded to the safe side. */
double tenths_at_most(double limit);
double tenths_at_least(double limit);
/* A current limit in tenths of an ampere, never below the one that means stop. */
double current_limit_tenths(double limit_a, const InverterSettings *settings);
/* The measured current in tenths of an ampere, with the inverter's sign. */
double current_tenths(double current_a, const InverterSettings *settings);
