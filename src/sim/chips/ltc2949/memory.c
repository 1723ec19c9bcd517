/* The register map: reset values, which bits the host may write, paging, the lock, and FLOAT24. */

#include <string.h>

#include "sim/chips/ltc2949/silicon.h"

#define GPIO_FACTRL_GAP_US 1000
#define FLOAT24_ONE 0x3F0000
#define FLOAT24_BIAS 63
#define MUX_BITS 0x1F
#define UNUSED_BYTE 0xA5 /* unused registers read as anything */

typedef struct Span {
    uint16_t first;
    uint16_t last;
    uint8_t bits;
} Span;

static const Span writable[] = {
    {0xF0, 0xF0, 0xAF},       {0xF1, 0xF1, 0xF3},     {0xF2, 0xF2, 0xFF},       {0xF3, 0xF4, MUX_BITS},
    {0xF5, 0xF5, 0x0F},       {0xFC, 0xFE, 0xFF},     {0xFF, 0xFF, 0xB5},       {0x3C, 0x63, 0xFF},
    {0x00, 0x1F, 0xFF},       {0x24, 0x2F, 0xFF},     {0x34, 0x3B, 0xFF},       {0x70, 0x70, 0xFF},
    {0x80, 0x80, 0x7F},       {0x81, 0x82, 0xFF},     {0x83, 0x83, 0x3F},       {0x84, 0x84, 0xCF},
    {0x85, 0x85, 0xB7},       {0x86, 0x86, 0xFF},     {0x87, 0x87, 0x0F},       {0x88, 0x88, 0x79},
    {0x89, 0x8A, 0xFF},       {0x8B, 0x8B, 0x3F},     {0x8C, 0x8C, 0xCF},       {0x8D, 0x8D, 0xB7},
    {0x8E, 0x8E, 0xFF},       {0x8F, 0x8F, 0x03},     {0xDC, 0xDC, 0xBF},       {0xDD, 0xDF, 0xFF},
    {0xE1, 0xE1, 0x0F},       {0xE2, 0xE2, 0xFF},     {0xE4, 0xE5, 0xFF},       {0xE8, 0xE8, 0x01},
    {0xE9, 0xE9, 0xFF},       {0xEB, 0xEE, MUX_BITS}, {0x100, 0x13F, 0xFF},     {0x144, 0x150, 0xFF},
    {0x154, 0x15E, 0xFF},     {0x164, 0x16F, 0xFF},   {0x174, 0x17E, 0xFF},     {0x180, 0x19B, 0xFF},
    {0x1A0, 0x1A7, 0xFF},     {0x1A9, 0x1BB, 0xFF},   {0x1BC, 0x1BF, MUX_BITS}, {0x1C0, 0x1CB, 0xFF},
    {0x1CC, 0x1CF, MUX_BITS}, {0x1D0, 0x1DD, 0xFF},   {0x1DE, 0x1DE, 0x00},     {0x1DF, 0x1DF, 0x5B},
    {0x1E0, 0x1ED, 0xFF},
};

int64_t silicon_get(const Silicon *chip, unsigned address, unsigned size) {
    uint64_t bits = chip->map[address] & 0x80 ? UINT64_MAX : 0;

    for (unsigned i = 0; i < size; i++)
        bits = bits << 8 | chip->map[address + i];
    return (int64_t)bits;
}

void silicon_put(uint8_t *map, unsigned address, unsigned size, int64_t value) {
    for (unsigned i = 0; i < size; i++)
        map[address + i] = (uint8_t)((uint64_t)value >> 8 * (size - 1 - i));
}

static void put_extremes(uint8_t *map, unsigned highest, unsigned lowest, unsigned size) {
    memset(map + highest, 0xFF, size);
    memset(map + lowest, 0x00, size);
    map[highest] = 0x7F;
    map[lowest] = 0x80;
}

void silicon_clear_sums(uint8_t *map) {
    memset(map, 0, I1MAX);
    for (unsigned address = I1MAX; address < TRACKING_END; address += 4)
        put_extremes(map, address + 2, address, 2);
}

void silicon_load_defaults(uint8_t *map) {
    static const uint8_t masks[STATUS_REGISTERS] = {0x79, 0xFF, 0xFF, 0x3F, 0xCF, 0xB7, 0xFF, 0x03};

    memset(map, UNUSED_BYTE, MAP_SIZE);
    for (const Span *span = writable; span < writable + ELEMENTSOF(writable); span++)
        if (span->bits)
            memset(map + span->first, 0, span->last + 1U - span->first);
    memset(map + I1, 0, I2AVG_COPY + ROW - I1);
    silicon_clear_sums(map);
    memcpy(map + STATUSM, masks, sizeof(masks));
    map[STATUS] = UVLOA | PORA | UVLOSTBY | UVLOD;
    map[EXTFAULTS] = HWMBISTEXEC;
    map[TBCTRL] = 0x07;
    map[REGSCTRL] = RDCVCONF;
    map[DIGINFO] = 0x83;
    map[ANAINFO] = 0x26;

    for (unsigned i = 0; i < 4; i++) {
        put_extremes(map, C1TH + i * ROW, C1TH + i * ROW + 6, 6);
        memset(map + TB1TH + i * 2 * ROW, 0xFF, 4);
        silicon_put(map, RS1GC + i * FLOAT24_SIZE, FLOAT24_SIZE, FLOAT24_ONE);
        silicon_put(map, MUX1GC + i * FLOAT24_SIZE, FLOAT24_SIZE, FLOAT24_ONE);
    }
    put_extremes(map, C3TH, C3TH + ROW, 8);
    put_extremes(map, E4TH, E4TH + ROW, 8);
    for (unsigned address = I1TH; address <= VCCTH; address += 4)
        put_extremes(map, address, address + 2, 2);
    for (unsigned address = SLOT1TH; address <= SLOT2TH; address += 4)
        put_extremes(map, address, address + 2, 2);
}

static unsigned locate(const Silicon *chip, uint8_t address) {
    return address < OPCTRL && chip->map[REGSCTRL] & PAGE ? PAGE1 + (unsigned)address : address;
}

/* While the core prepares the lock, only the lock itself and the fast channel can be reached. */
static bool is_blocked(Silicon *chip, uint8_t address) {
    if (!(chip->map[REGSCTRL] & MLK_REQUESTED) || address >= FAMUXN)
        return false;
    VIOLATION(chip, "access to register %02X while the memory lock is pending", address);
    return true;
}

/* Undocumented, but ADI's library reads them: ten bits of the place to write, then ten of that to read. */
static bool read_fifo_pointers(const Silicon *chip, unsigned at, uint8_t *ret) {
    static const unsigned addresses[LANE_COUNT] = {0x68, 0x6C, 0x71, 0x75};

    for (unsigned lane = 0; lane < LANE_COUNT; lane++)
        if (at >= addresses[lane] && at < addresses[lane] + 3) {
            const Fifo *fifo = &chip->fast.fifos[lane];
            unsigned oldest = (fifo->head + FIFO_DEPTH - fifo->count) % FIFO_DEPTH;

            *ret = (uint8_t)((fifo->head | oldest << 10) >> 8 * (at - addresses[lane]));
            return true;
        }
    return false;
}

uint8_t silicon_read(Silicon *chip, uint8_t address) {
    unsigned at = locate(chip, address);

    if (is_blocked(chip, address))
        return 0xFF;
    if (at >= FIFOI1 && at <= FIFOAUX)
        return silicon_read_fifo(chip, (Lane)(at - FIFOI1));
    if (at == DBGCNT)
        return (uint8_t)((chip->now_us - chip->ticked_us) / US_PER_MS);
    if (at == DIGINFO && silicon_has(chip, DEFECT_IDENTITY))
        return 0x12;

    uint8_t pointers = 0;
    return read_fifo_pointers(chip, at, &pointers) ? pointers : chip->map[at];
}

static bool may_write(Silicon *chip, unsigned at, uint8_t value) {
    const Span *span = writable;

    while (span < writable + ELEMENTSOF(writable) && (at < span->first || at > span->last))
        span++;
    if (span == writable + ELEMENTSOF(writable) || value & ~span->bits) {
        VIOLATION(chip, "%02X written to a reserved or read-only place at p%u.%02X", value, at / PAGE1,
                  at % PAGE1);
        return false;
    }
    if (span->bits == MUX_BITS && (value == MUX_RESERVED || value > MUX_VREF2_250K))
        VIOLATION(chip, "reserved multiplexer setting %u", value);
    if (((at >= STATUS && at <= STATVCC) || at == EXTFAULTS || at == FAULTS) &&
        !(chip->map[REGSCTRL] & MLK_LOCKED))
        VIOLATION(chip, "status register %02X written without the memory lock", at);
    return span->bits != 0;
}

static void write_regsctrl(Silicon *chip, uint8_t value) {
    /* Only the core can grant the lock; the host can keep one that it has. */
    if (!(chip->map[REGSCTRL] & MLK_LOCKED) || value & MLK_REQUESTED)
        value &= (uint8_t)~MLK_LOCKED;
    if (silicon_has(chip, DEFECT_PAGE_STUCK))
        value &= (uint8_t)~PAGE;
    chip->map[REGSCTRL] = value;
}

static void keep_gap(Silicon *chip, int64_t other_us, int64_t *own_us) {
    if (chip->now_us - other_us < GPIO_FACTRL_GAP_US)
        VIOLATION(chip, "FGPIOCTRL and FACTRL written less than 1 ms apart");
    *own_us = chip->now_us;
}

void silicon_write(Silicon *chip, uint8_t address, uint8_t value) {
    unsigned at = locate(chip, address);

    if (is_blocked(chip, address) || !may_write(chip, at, value))
        return;

    switch (at) {
    case REGSCTRL:
        write_regsctrl(chip, value);
        return;
    case OPCTRL:
        silicon_write_opctrl(chip, value);
        return;
    case EEPROMCTRL:
        silicon_write_eepromctrl(chip, value);
        return;
    case FACTRL:
        keep_gap(chip, chip->gpio_written_us, &chip->factrl_written_us);
        silicon_write_factrl(chip, value);
        return;
    case FGPIOCTRL:
        keep_gap(chip, chip->factrl_written_us, &chip->gpio_written_us);
        chip->gpio[0] = chip->map[FCURGPIOCTRL];
        chip->gpio[1] = value;
        break;
    case FAMUXP:
        chip->fast.requested_n = chip->map[FAMUXN];
        break;
    case RSTUNLCK:
        chip->reset_key_us = value == RESET_KEY ? chip->now_us : TIME_NEVER;
        break;
    case WKUPACK:
        chip->unannounced &= value != 0;
        break;
    default:
        break;
    }
    chip->map[at] = value;
}

static double get_float24(const Silicon *chip, unsigned address, unsigned size) {
    const uint8_t *bytes = chip->map + address;
    int exponent = bytes[0] & 0x7F;
    double fraction = bytes[1] / 256.0 + (size == FLOAT24_SIZE ? bytes[2] / 65536.0 : 0);
    double magnitude = ldexp((exponent > 0) + fraction, exponent - FLOAT24_BIAS);

    return bytes[0] & 0x80 ? -magnitude : magnitude;
}

void silicon_adjust(Silicon *chip) {
    Adjustment *adjustment = &chip->adjustment;

    adjustment->adcconf = chip->map[ADCCONF];
    adjustment->shunt_ratio = get_float24(chip, RSRATIO, FLOAT24_SIZE);
    adjustment->bat_gain = get_float24(chip, BATGC, FLOAT24_SIZE);
    for (unsigned i = 0; i < 2; i++) {
        adjustment->shunt_gain[i] = get_float24(chip, RS1GC + i * FLOAT24_SIZE, FLOAT24_SIZE);
        adjustment->reference_ohm[i] = get_float24(chip, RREF1 + i * FLOAT24_SIZE, FLOAT24_SIZE);
        for (unsigned k = 0; k < 3; k++)
            adjustment->steinhart[i][k] = get_float24(chip, NTC1A + i * ROW + k * FLOAT24_SIZE, FLOAT24_SIZE);
        adjustment->tc[i] = get_float24(chip, RS1TC + i * ROW, FLOAT24_SIZE);
        adjustment->tc2[i] = get_float24(chip, i == 0 ? RS1TC2 : RS2TC2, FLOAT24_SIZE);
        adjustment->t0_c[i] = get_float24(chip, RS1T0 + i * ROW, 2);
    }
    for (unsigned i = 0; i < 4; i++) {
        adjustment->mux_gain[i] = get_float24(chip, MUX1GC + i * FLOAT24_SIZE, FLOAT24_SIZE);
        memcpy(adjustment->mux_pair[i], chip->map + (i < 2 ? MUXNSET1 : MUXNSET3) + i % 2 * 2, 2);
    }
}

/* What the board's maker would store after measuring each path. */
void silicon_calibrate_eeprom(Silicon *chip) {
    static const unsigned addresses[PATH_COUNT] = {RS1GC, RS1GC + FLOAT24_SIZE, BATGC, MUX1GC,
                                                   MUX1GC + FLOAT24_SIZE};
    Eeprom *eeprom = &chip->eeprom;

    silicon_load_defaults(eeprom->content);
    eeprom->content[STATUS] = 0;
    for (unsigned path = 0; path < PATH_COUNT; path++) {
        int exponent;
        double mantissa = 2 * frexp(1 / silicon_path_gain(chip, (Path)path), &exponent);
        silicon_put(eeprom->content, addresses[path], FLOAT24_SIZE,
                    (exponent - 1 + FLOAT24_BIAS) << 16 | (int)((mantissa - 1) * 65536));
    }
    eeprom->has_signature = eeprom->has_content = true;
}
