#include "base/ring.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#define FIRST_INDEX (UINT_MAX - 2)

int ring_init(Ring *ring, size_t item_size, unsigned capacity) {
    if (capacity == 0 || (capacity & (capacity - 1)) != 0)
        return -EINVAL;

    ring->items = calloc(capacity, item_size);
    ring->item_size = item_size;
    ring->capacity = capacity;
    atomic_init(&ring->written, FIRST_INDEX);
    atomic_init(&ring->read, FIRST_INDEX);
    return ring->items ? 0 : -ENOMEM;
}

void ring_deinit(Ring *ring) {
    free(ring->items);
    ring->items = NULL;
}

static void *ring_slot(const Ring *ring, unsigned index) {
    return ring->items + (index & (ring->capacity - 1)) * ring->item_size;
}

bool ring_push(Ring *ring, const void *item) {
    unsigned written = atomic_load_explicit(&ring->written, memory_order_relaxed);
    if (written - atomic_load_explicit(&ring->read, memory_order_acquire) == ring->capacity)
        return false;

    memcpy(ring_slot(ring, written), item, ring->item_size);
    atomic_store_explicit(&ring->written, written + 1, memory_order_release);
    return true;
}

bool ring_pop(Ring *ring, void *ret) {
    unsigned read = atomic_load_explicit(&ring->read, memory_order_relaxed);
    if (read == atomic_load_explicit(&ring->written, memory_order_acquire))
        return false;

    memcpy(ret, ring_slot(ring, read), ring->item_size);
    atomic_store_explicit(&ring->read, read + 1, memory_order_release);
    return true;
}
