#pragma once

/* What a wire-level chip model sees and does: bytes and time on one side, the voltages at its pins on the
 * other. It shares no code or constant with its driver. */

#include <bmsd/config.h>
#include <bmsd/port.h>

#include "base/duration.h"
#include "base/random.h"
#include "sim/script/grammar.h"

typedef struct Model Model;
typedef struct Board Board;
typedef struct SerialLink SerialLink;

typedef enum SensorWiring {
    SENSOR_WIRED,
    SENSOR_OPEN,
    SENSOR_SHORTED,
} SensorWiring;

/* The truth at the chips' pins, without noise. Arrays count from 0 at the negative end. */
typedef struct Pins {
    double cell_v[CELLS_MAX];
    bool wire_open[CELLS_MAX + 1]; /* entry n is the sense wire above n cells, so 0 is the lowest */
    bool any_wire_open;
    double sensor_c[SENSORS_MAX]; /* by the pack's numbering */
    SensorWiring sensor_wiring[SENSORS_MAX];
    double ambient_c;
    double current_a;
    bool shunt_unplugged; /* this chip's sense wires are off it, so current_a is zero */
    double stack_v;
    double load_v;    /* across the pack's terminals, outside the switches */
    double return_v;  /* the negative terminal against the stack's negative end; NaN while the load floats */
    double chassis_v; /* against the negative end of the stack */
    bool resistor_on; /* the precharge resistor holds the terminals up */
    bool charger_attached;
    bool load_attached; /* a short is a load too */

    /* Exact integrals since the start, for converters that average and count. */
    double charge_in_as;
    double charge_out_as; /* positive */
    double energy_in_j;
    double energy_out_j; /* positive */
    double stack_vs;     /* of stack_v */
} Pins;

/* The circuit board under one model. Every call takes effect at the time passed to the running model
 * function, and the pins are up to date for that time, to within a millisecond where they move smoothly. */
const Pins *board_pins(Board *board);
Random *board_random(Board *board);
void board_set_fets(Board *board, bool charge, bool discharge);
/* Puts a resistance across a cell; INFINITY takes it away. */
void board_set_bleed(Board *board, unsigned cell, double resistance_ohm);
void board_set_insulation_switches(Board *board, bool positive, bool negative);
/* Drives one of the host's inputs, in logical level; does nothing for a line that is not wired. */
void board_drive_line(Board *board, const LineSettings *line, bool active);
/* The logical level of one of the host's outputs; false for a line that is not wired. */
bool board_read_line(Board *board, const LineSettings *line);
/* Makes a chip's output or inner state visible to traces and `expect signal CHIP NAME VALUE`. */
void board_signal(Board *board, const char *name, double value);
/* Counts a breach of the chip's protocol, unless the simulator itself damaged or delayed the frame. */
void board_violation(Board *board, const char *format, ...) PRINTF(2, 3);

/* A violation that consists in sending on a UART too soon after the bytes before. A pseudo-terminal does not
 * keep the time between bytes, so on the live simulator this is the simulator's own damage. */
void board_collision(Board *board, const char *text);

/* Called from ModelType.attach(). `port` is passed back to the model, to tell its UARTs apart. */
void board_add_spi(Board *board, const char *device);
SerialLink *board_add_uart(Board *board, const char *device, unsigned port);
/* Sends bytes to the host back to back, the first starting at start_us or when the link is free. */
void serial_link_send(SerialLink *link, int64_t start_us, const uint8_t *data, size_t size);

/* As the host set them. On the live simulator's socket, which carries bytes alone, `known` is false. */
typedef struct SpiFormat {
    bool known;
    unsigned mode;
    unsigned bits_per_word;
    uint32_t speed_hz;
} SpiFormat;

typedef struct ModelType {
    const char *name; /* the chip's section */
    size_t size;      /* of the model's state, which is zeroed */
    /* What may follow "chip NAME" in a scenario. Every model takes "reset", and "die CELSIUS" if it measures
     * that. */
    const Form *actions;

    /* Powers the chip up asleep, wires it as `wiring` says, and adds its links. */
    void (*attach)(void *model, Board *board, const Config *config, const MonitorConfig *wiring);
    /* Lets the chip's own time pass, and returns when it next acts by itself, or TIME_NEVER. Called at that
     * time, after each of the functions below, when a host output changes and when the current jumps. */
    int64_t (*advance)(void *model, int64_t now_us);
    /* One chip-select that ends at now_us. */
    void (*spi)(void *model, int64_t now_us, const SpiFormat *format, const uint8_t *mosi, uint8_t *miso,
                size_t size);
    /* Bytes from the host, back to back, the first starting at now_us. The model makes the echo. */
    void (*uart)(void *model, int64_t now_us, unsigned port, uint32_t baud, const uint8_t *data, size_t size);
    /* Applies one of `actions`. Returns 0, or -EINVAL with the cause in `error`. */
    int (*act)(void *model, int64_t now_us, const Match *match, Error *error);
} ModelType;
