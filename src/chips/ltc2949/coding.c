#include "chips/ltc2949/coding.h"

#include <math.h>
#include <string.h>

#include "base/macro.h"
#include "chips/ltc2949/registers.h"

#define PEC_SEED 0x0020U /* the register is kept as it is sent, shifted left by one */
#define ID_WRITE 0x40U

#define FLOAT24_SIGN 0x800000U
#define FLOAT24_BIAS 63
#define FLOAT24_EXPONENT_MAX 0x7E
#define FLOAT24_FRACTION_BITS 16
#define FLOAT24_FRACTION 0xFFFFU

#define PRESCALED_MAX_HZ 1e6
#define DIVIDED_HZ 32768.0
#define INTERNAL_PERIOD_S 31e-6

uint16_t ltc2949_pec(const uint8_t *data, size_t size) {
    /* The remainder of each nibble under the polynomial 0x4599, shifted like the register. */
    static const uint16_t remainders[16] = {0x0000, 0x8B32, 0x9D56, 0x1664, 0xB19E, 0x3AAC, 0x2CC8, 0xA7FA,
                                            0xE80E, 0x633C, 0x7558, 0xFE6A, 0x5990, 0xD2A2, 0xC4C6, 0x4FF4};
    unsigned pec = PEC_SEED;

    for (size_t i = 0; i < size; i++) {
        pec = (uint16_t)(pec << 4) ^ remainders[pec >> 12 ^ (unsigned)data[i] >> 4];
        pec = (uint16_t)(pec << 4) ^ remainders[pec >> 12 ^ (data[i] & 0x0FU)];
    }
    return (uint16_t)pec;
}

uint8_t ltc2949_id(bool read, size_t group_size) {
    static const uint8_t with_parity[4] = {0, 5, 6, 3};
    size_t pecc = group_size - 1;

    return (uint8_t)((read ? ID_READ : ID_WRITE) | (unsigned)with_parity[pecc >> 2] << 3 |
                     with_parity[pecc & 3]);
}

size_t ltc2949_id_group_size(uint8_t id) {
    size_t group_size = ((id >> 1 & 0x0CU) | (id & 0x03U)) + 1;

    return ltc2949_id(id & ID_READ, group_size) == id ? group_size : 0;
}

static void append_pec(uint8_t *data, size_t size) {
    ltc2949_put(data + size, PEC_SIZE, ltc2949_pec(data, size));
}

size_t ltc2949_pack_command(uint8_t *frame, unsigned command) {
    ltc2949_put(frame, 2, command);
    append_pec(frame, 2);
    return COMMAND_SIZE;
}

size_t ltc2949_pack_dcmd(uint8_t *frame, uint8_t address, const uint8_t *data, size_t size) {
    size_t group_size = MIN(size, GROUP_SIZE_MAX);
    size_t used = ltc2949_pack_command(frame, DCMD << 8 | address);

    frame[used++] = ltc2949_id(!data, group_size);
    for (size_t done = 0; done < size; done += group_size, used += group_size + PEC_SIZE)
        if (data) {
            memcpy(frame + used, data + done, group_size);
            append_pec(frame + used, group_size);
        } else
            memset(frame + used, 0xFF, group_size + PEC_SIZE);
    return used;
}

bool ltc2949_unpack(const uint8_t *groups, size_t group_size, uint8_t *data, size_t size) {
    bool good = true;

    for (size_t done = 0; done < size; done += group_size, groups += group_size + PEC_SIZE) {
        good &= ltc2949_pec(groups, group_size) == (groups[group_size] << 8 | groups[group_size + 1]);
        memcpy(data + done, groups, group_size);
    }
    return good;
}

bool ltc2949_is_all(const uint8_t *data, size_t size, uint8_t value) {
    while (size > 0 && data[size - 1] == value)
        size--;
    return size == 0;
}

bool ltc2949_is_booting(const uint8_t *data, size_t size) {
    return ltc2949_is_all(data, size, OPCTRL_SLEEP);
}

bool ltc2949_may_mimic_booting(unsigned address, size_t size) {
    return size <= 2 && (address & UINT8_MAX) < REG_OPCTRL;
}

int16_t ltc2949_get_fast(const uint8_t *data, size_t lane) {
    return (int16_t)ltc2949_get((const uint8_t[]){data[2 * lane + 1], data[2 * lane]}, 2);
}

int64_t ltc2949_get(const uint8_t *bytes, size_t size) {
    int64_t value = bytes[0] > INT8_MAX ? bytes[0] - 256 : bytes[0];

    for (size_t i = 1; i < size; i++)
        value = value * 256 + bytes[i];
    return value;
}

void ltc2949_put(uint8_t *bytes, size_t size, int64_t value) {
    for (uint64_t bits = (uint64_t)value; size > 0; bits >>= 8)
        bytes[--size] = (uint8_t)bits;
}

/* Truncates, as every example in the datasheet does. */
uint32_t ltc2949_to_float24(double value) {
    int exponent;
    double mantissa = 2 * frexp(fabs(value), &exponent);
    uint32_t sign = value < 0 ? FLOAT24_SIGN : 0;

    exponent += FLOAT24_BIAS - 1;
    if (!(mantissa > 0) || exponent < 1)
        return 0;
    if (isinf(value) || exponent > FLOAT24_EXPONENT_MAX)
        return sign | FLOAT24_EXPONENT_MAX << FLOAT24_FRACTION_BITS | FLOAT24_FRACTION;
    return sign | (uint32_t)exponent << FLOAT24_FRACTION_BITS |
           (uint32_t)ldexp(mantissa - 1, FLOAT24_FRACTION_BITS);
}

double ltc2949_get_float24(const uint8_t *bytes) {
    uint32_t bits = (uint32_t)ltc2949_get(bytes, FLOAT24_SIZE);
    int exponent = (int)((bits & (FLOAT24_SIGN - 1)) >> FLOAT24_FRACTION_BITS);
    double mantissa = (exponent > 0) + ldexp(bits & FLOAT24_FRACTION, -FLOAT24_FRACTION_BITS);

    return ldexp(bits & FLOAT24_SIGN ? -mantissa : mantissa, exponent - FLOAT24_BIAS);
}

Ltc2949TimeBase ltc2949_time_base(double clock_hz) {
    unsigned tbctrl = TBCTRL_INTERNAL;
    double period_s = INTERNAL_PERIOD_S;

    if (clock_hz > 0) {
        unsigned pre = 0;
        for (; clock_hz > PRESCALED_MAX_HZ; pre++)
            clock_hz /= 2;

        unsigned div = (unsigned)(clock_hz / DIVIDED_HZ);
        tbctrl = div << TBCTRL_DIV_SHIFT | pre;
        period_s = (div + 1) / clock_hz;
    }
    return (Ltc2949TimeBase){(uint8_t)tbctrl, 1.21899e-5 * period_s, 7.4895e-5 * period_s,
                             12.8315 * period_s};
}
