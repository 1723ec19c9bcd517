/* The serial port: direct commands, the commands shared with the cell monitors, and the PEC on both. */

#include <string.h>

#include "sim/chips/ltc2949/silicon.h"

#define DCMD 0xFE
#define ADDRESSED 0xF8
#define COMMAND_SIZE 4U
#define DIRECT_SIZE 5U
#define RDCV_GROUP 6U
#define GROUP_MAX 16U
#define HS_NEW 0x0F
#define BOOTING 0x01
#define SPEED_MAX_HZ 1000000U
#define PORT_IDLE_US 4300

typedef struct Code {
    uint16_t mask;
    uint16_t bits;
} Code;

static const Code convert_codes[] = {
    {0x668, 0x260}, /* ADCV */
    {0x628, 0x228}, /* ADOW */
    {0x66F, 0x201}, /* ADOL */
    {0x678, 0x460}, /* ADAX */
    {0x678, 0x400}, /* ADAXD */
    {0x66F, 0x46F}, /* ADCVAX */
    {0x66F, 0x467}, /* ADCVSC */
};

static const Code read_codes[] = {
    {0x7FF, 0x002}, /* RDCFGA */
    {0x7FF, 0x026}, /* RDCFGB */
    {0x7FD, 0x004}, /* RDCVA, RDCVB */
    {0x7F8, 0x008}, /* RDCVC to RDCVF, RDAUXA to RDAUXD */
};

static bool is_among(unsigned code, const Code *codes, size_t n_codes) {
    for (size_t i = 0; i < n_codes; i++)
        if ((code & codes[i].mask) == codes[i].bits)
            return true;
    return false;
}

/* The datasheet's shift register, one clock at a time. */
static unsigned shift_pec(const uint8_t *data, size_t size) {
    const unsigned taps = 1U << 14 | 1U << 10 | 1U << 8 | 1U << 7 | 1U << 4 | 1U << 3 | 1U << 0;
    unsigned pec = 1U << 4;

    for (size_t i = 0; i < size; i++)
        for (int bit = 7; bit >= 0; bit--) {
            unsigned in0 = ((unsigned)data[i] >> bit ^ pec >> 14) & 1;
            pec = pec << 1 ^ (taps & -in0);
        }
    return (pec & 0x7FFF) << 1;
}

static bool pec_follows(const uint8_t *data, size_t size) {
    return shift_pec(data, size) == (unsigned)(data[size] << 8 | data[size + 1]);
}

/* Sends as much of a group and its PEC as the host clocks out. */
static size_t send_group(uint8_t *miso, size_t room, const uint8_t *data, size_t size) {
    memcpy(miso, data, MIN(room, size));
    if (room <= size)
        return room;

    unsigned pec = shift_pec(data, size);
    miso[size] = (uint8_t)(pec >> 8);
    if (room > size + 1)
        miso[size + 1] = (uint8_t)pec;
    return MIN(room, size + 2);
}

static void send_registers(Silicon *chip, uint8_t address, size_t group, uint8_t *miso, size_t size) {
    bool in_fifo = address >= FIFOI1 && address <= FIFOAUX;

    for (size_t sent = 0; sent < size;) {
        uint8_t data[GROUP_MAX];
        for (size_t i = 0; i < MIN(group, size - sent); i++) {
            data[i] = silicon_is_awake(chip) || silicon_has(chip, DEFECT_BOOT_READABLE)
                          ? silicon_read(chip, address)
                          : BOOTING;
            if (!in_fifo)
                address++;
            in_fifo = address >= FIFOI1 && address <= FIFOAUX;
        }
        sent += send_group(miso + sent, size - sent, data, group);
    }
}

static void refuse(Silicon *chip, const char *what) {
    if (silicon_is_awake(chip))
        chip->unreported_faults |= EXTCOMMERR;
    board_violation(chip->board, "wrong PEC on %s", what);
}

static void receive_registers(Silicon *chip, uint8_t address, size_t group, const uint8_t *mosi,
                              size_t size) {
    if (size % (group + 2) != 0)
        board_violation(chip->board, "a write does not fill the groups of %zu that its ID announces", group);

    for (; size >= group + 2; size -= group + 2, mosi += group + 2) {
        if (!pec_follows(mosi, group)) {
            refuse(chip, "written data");
            return;
        }
        for (size_t i = 0; i < group; i++, address++)
            if (silicon_is_awake(chip) && !silicon_has(chip, DEFECT_WRITES_LOST))
                silicon_write(chip, address, mosi[i]);
    }
}

static void direct_command(Silicon *chip, const uint8_t *mosi, uint8_t *miso, size_t size) {
    if (size < DIRECT_SIZE)
        return;

    uint8_t address = mosi[1];
    unsigned id[8];
    for (unsigned i = 0; i < 8; i++)
        id[i] = (unsigned)mosi[COMMAND_SIZE] >> i & 1;
    if (id[7] == id[6] || id[5] != (id[4] ^ id[3]) || id[2] != (id[1] ^ id[0])) {
        board_violation(chip->board, "ID byte %02X fails its check bits", mosi[COMMAND_SIZE]);
        return;
    }

    bool polls = id[7] ? address == OPCTRL : address == REGSCTRL || address == RDCVIADDR;
    if (!silicon_is_awake(chip) && !polls)
        VIOLATION(chip, "access to register %02X before wake-up", address);

    size_t group = (id[4] << 3 | id[3] << 2 | id[1] << 1 | id[0]) + 1;
    if (id[7])
        send_registers(chip, address, group, miso + DIRECT_SIZE, size - DIRECT_SIZE);
    else
        receive_registers(chip, address, group, mosi + DIRECT_SIZE, size - DIRECT_SIZE);
}

/* The values go out first, so a conversion that ends during the frame shows only in the later HS bytes. */
static void send_conversion(Silicon *chip, int64_t start_us, uint8_t *miso, size_t size) {
    FastChannel *fast = &chip->fast;
    int64_t ready_us = chip->map[FACTRL] & FACONV ? TIME_LONG_AGO : fast->shot_ready_us;
    bool fresh = fast->handshake && !silicon_has(chip, DEFECT_FOREIGN_RDCV);
    bool overtaken = ready_us > start_us && ready_us <= chip->now_us;
    uint8_t data[3 * RDCV_GROUP];

    if (ready_us > chip->now_us)
        VIOLATION(chip, "RDCV before the conversion ended");
    memset(data, fresh ? HS_NEW : 0, sizeof(data));
    if (overtaken)
        data[2 * LANE_COUNT] = 0;
    for (size_t lane = 0; lane < LANE_COUNT; lane++) {
        uint16_t code =
            (uint16_t)silicon_fast_code(chip, (Lane)lane, overtaken ? &fast->earlier : &fast->latest);
        data[2 * lane] = (uint8_t)code;
        data[2 * lane + 1] = (uint8_t)(code >> 8);
    }
    if (size > 2 * LANE_COUNT + 2)
        fast->handshake = false;

    for (size_t sent = 0, group = 0; sent < size; group++)
        sent += send_group(miso + sent, size - sent, data + RDCV_GROUP * MIN(group, 2), RDCV_GROUP);
}

static void shared_command(Silicon *chip, int64_t start_us, const uint8_t *mosi, uint8_t *miso, size_t size) {
    unsigned target = mosi[0] & ADDRESSED;
    unsigned code = (unsigned)(mosi[0] & ~ADDRESSED) << 8 | mosi[1];
    uint8_t regsctrl = chip->map[REGSCTRL];
    bool conversions = regsctrl & RDCVCONF && !silicon_has(chip, DEFECT_RDCVCONF);

    if (target != ADDRESSED && target != 0)
        return;
    if (is_among(code, convert_codes, ELEMENTSOF(convert_codes))) {
        if (silicon_is_awake(chip))
            silicon_single_shot(chip);
        else
            VIOLATION(chip, "ADCV before wake-up");
        return;
    }
    if (!is_among(code, read_codes, ELEMENTSOF(read_codes)) || !silicon_is_awake(chip))
        return;

    if (conversions)
        send_conversion(chip, start_us, miso + COMMAND_SIZE, size - COMMAND_SIZE);
    else
        send_registers(chip, chip->map[RDCVIADDR], RDCV_GROUP, miso + COMMAND_SIZE, size - COMMAND_SIZE);
    /* Without BCREN a broadcast still has its side effects; only SDO stays off. */
    if (target != ADDRESSED && !(regsctrl & BCREN))
        memset(miso, 0xFF, size);
}

/* An idle isoSPI port takes the frame for a wake-up pulse and nothing more. */
static bool port_hears(Silicon *chip, const SpiFormat *format, int64_t start_us, size_t size) {
    bool idle = chip->wiring.interface == LTC2949_ISOSPI && start_us - chip->port_active_us > PORT_IDLE_US;

    chip->port_active_us = chip->now_us;
    if (idle && size >= COMMAND_SIZE && format->known)
        VIOLATION(chip, "a command to the idle isoSPI port");
    if (format->known &&
        (format->mode != 3 || format->bits_per_word != 8 || format->speed_hz > SPEED_MAX_HZ)) {
        board_violation(chip->board, "SPI must be mode 3, 8 bits, at most 1 MHz");
        return false;
    }
    return !idle;
}

void silicon_transfer(Silicon *chip, const SpiFormat *format, const uint8_t *mosi, uint8_t *miso,
                      size_t size) {
    int64_t start_us = chip->now_us;

    if (format->known && format->speed_hz > 0)
        start_us -= (int64_t)size * 8 * US_PER_S / format->speed_hz;
    memset(miso, 0xFF, size);

    if (port_hears(chip, format, start_us, size) && !chip->overheated) {
        silicon_select(chip);
        if (size >= COMMAND_SIZE && !pec_follows(mosi, 2))
            refuse(chip, "a command");
        else if (size >= COMMAND_SIZE && mosi[0] == DCMD)
            direct_command(chip, mosi, miso, size);
        else if (size >= COMMAND_SIZE)
            shared_command(chip, start_us, mosi, miso, size);
        if (size >= COMMAND_SIZE)
            chip->sleep_ordered_us = TIME_NEVER;
    }

    if (silicon_has(chip, DEFECT_SDO_LOW))
        memset(miso, 0, size);
    if (silicon_has(chip, DEFECT_SDO_SLOW))
        for (size_t i = size; i > 1; i--)
            miso[i - 1] = (uint8_t)(miso[i - 1] >> 1 | miso[i - 2] << 7);
}
