#pragma once

/* All the chips, the links between them, and the host's one or two UARTs at the ends. */

#include "sim/chips/tle9012/device.h"

#define COMMAND_SIZE_MAX 6U

typedef struct HostPort {
    SerialLink *link; /* NULL if this end is not wired */
    uint8_t frame[COMMAND_SIZE_MAX];
    size_t n_frame;
    int64_t last_byte_us;
    int64_t answered_us; /* the end of the last answer */
} HostPort;

typedef struct Stack {
    Surroundings around;
    Device devices[NODES_MAX]; /* from the negative end */
    unsigned n_devices;
    bool cut[NODES_MAX + 1]; /* entry n is the link above n nodes */
    HostPort ports[2];
    int64_t next_us;
    bool was_addressed; /* since time last passed */
    bool emergency;
    bool errq; /* the TLE9015's latch */
    bool errq_reset;
} Stack;

/* tle9012-model.c */
void stack_schedule(Stack *stack);
void stack_catch_up(Stack *stack, int64_t now_us);
bool stack_enters_at_top(const Stack *stack, unsigned port);

/* bus.c */
void stack_receive(void *model, int64_t now_us, unsigned port, uint32_t baud, const uint8_t *data,
                   size_t size);
void stack_send_stray_bytes(Stack *stack, unsigned port, int64_t now_us);

/* actions.c */
extern const Form stack_actions[];
int stack_act(void *model, int64_t now_us, const Match *match, Error *error);
