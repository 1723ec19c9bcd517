#pragma once

/* Arrays are stored as blobs of little-endian IEEE 754 singles. */

#include <endian.h>
#include <stdint.h>
#include <string.h>

typedef uint32_t StoredFloat;

static inline StoredFloat float_pack(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return htole32(bits);
}

/* `blob` need not be aligned. */
static inline float float_unpack(const void *blob, size_t index) {
    uint32_t bits;
    memcpy(&bits, (const char *)blob + index * sizeof bits, sizeof bits);
    bits = le32toh(bits);

    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}
