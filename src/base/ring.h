#pragma once

/* A bounded queue of fixed-size items between one writing and one reading thread. Neither side waits, locks
 * or allocates. Each index is written by one side only and runs freely; the capacity is a power of two, so
 * the difference between the indices survives their wrap. They start just short of it, so that every run
 * crosses it, and not only one of years. */

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct Ring {
    unsigned char *items;
    size_t item_size;
    unsigned capacity;
    atomic_uint written;
    atomic_uint read;
} Ring;

/* Returns -EINVAL unless `capacity` is a power of two. */
int ring_init(Ring *ring, size_t item_size, unsigned capacity);
void ring_deinit(Ring *ring);

/* Returns false, and drops the item, if the ring is full. */
bool ring_push(Ring *ring, const void *item);
bool ring_pop(Ring *ring, void *ret);
