#pragma once

/* Stands between a driver and its chip's model, and changes what the chip answers.
 *
 * Random bytes would never pass a CRC, let alone a bring-up. So the honest model answers, and the liar
 * changes chosen registers and then mends the CRC. It can also spoil whole answers, fail the port and turn
 * the chip's output lines over. */

#include <bmsd/port-relay.h>

#include "base/random.h"

#define LIAR_ADDRESSES 0x200U
#define LIAR_PORTS_MAX 16U

typedef struct Liar Liar;

/* value & keep ^ flip */
typedef struct Lie {
    uint8_t keep;
    uint8_t flip;
    uint8_t skip; /* reads before it begins */
    unsigned count;
} Lie;

typedef enum Spoiling {
    SPOIL_VALUES, /* random values under a good CRC */
    SPOIL_BYTES,
    SPOIL_LOW,
    SPOIL_HIGH,
    SPOIL_PORT,
    SPOIL_FLOOD, /* a UART that never falls silent */
    SPOILING_COUNT,
} Spoiling;

typedef struct LiarPort {
    Spi spi;
    Uart uart;
    Line line;
    void *honest;
    Liar *liar;

    /* The exchange on a UART, which is read in pieces. */
    size_t command_size;
    size_t n_read;
    uint8_t answer[8];
    bool changed;
} LiarPort;

/* What the liar knows of one chip. Each function passes an answer's values through liar_twist(). */
typedef struct Dialect {
    const char *chip;
    const char *device; /* the start of its devices' paths */
    void (*spi)(Liar *liar, const uint8_t *tx, uint8_t *rx, size_t size);
    /* One byte that follows the echo of a command. */
    uint8_t (*uart)(LiarPort *port, size_t position, uint8_t byte);
} Dialect;

struct Liar {
    PortRelay relay; /* give its ports to the driver */
    const Dialect *dialect;
    LiarPort opened[LIAR_PORTS_MAX];
    size_t n_opened;

    Lie lies[LIAR_ADDRESSES];
    Spoiling spoiling;
    unsigned n_spared; /* answers before the spoiling begins */
    unsigned n_spoiled;
    Random random;
    uint32_t turned_lines; /* by their index in `opened` */
};

void liar_init(Liar *liar, Ports *honest, const Dialect *dialect);
uint8_t liar_twist(Liar *liar, unsigned address, uint8_t value);
/* From now on the chip is heard as it is. */
void liar_repent(Liar *liar);
