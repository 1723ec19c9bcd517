#pragma once

/* One chip of the chain, and what all of them share.
 *
 * A chip's own events (the end of a conversion or of a round robin, a timer, the watchdog) are worked off
 * in order whenever someone looks, so a long chain costs no more events than a short one. */

#include <bmsd/settings/tle9012.h>

#include "sim/chips/tle9012/map.h"
#include "sim/model.h"

#define CHANNELS 12U
#define TMP_PINS 5U
#define IO_PINS 4U

#define CELL_RANGE_V 5.0
#define TMP_RANGE_V 2.0
#define SWITCH_OHM 2.6
#define OPEN_LOAD_A 0.015
#define DELAY_STEP_US 36.6
#define WATCHDOG_STEP_US 16e3
#define FAST_CLOCK_PACE 0.85

/* Where the documents leave the chip's behaviour open. Each bit picks the second of two readings. */
typedef enum Assumption {
    ASSUME_NO_RESYNC,
    ASSUME_REVERSE_ORDER,
    ASSUME_BROADCAST_READ_NEEDS_FINAL,
    ASSUME_REPLY_FROM_LAST,
    ASSUME_UNASSIGNED_IGNORES_BROADCAST,
    ASSUME_SLEEP_UNANSWERED,
    ASSUME_ASSIGNMENT_UNANSWERED,
    ASSUME_FINAL_BLOCKS,
    ASSUME_REWRITABLE_ID,
    ASSUME_OTHER_RESETS,
    ASSUME_ZERO_TIMER_RUNS,
    ASSUME_RIGHT_ALIGNED,
    ASSUME_UNUSED_READS_FULL,
    ASSUME_HEAT_IGNORES_SOURCE,
    ASSUME_FAULT_KEEPS_SETTINGS,
    ASSUME_VOLTAGE_FAULT_STOPS_ONE,
    ASSUME_MASK_SILENCES,
    ASSUME_EARLY_COUNT,
    ASSUME_STRAY_BYTES,
} Assumption;

/* Mistakes in building the board, or in choosing its parts. */
typedef enum Mistake {
    MISTAKE_NO_ECHO,
    MISTAKE_NO_VIO,
    MISTAKE_UNCROSSED,
    MISTAKE_MIRRORING_ADAPTER,
    MISTAKE_SLOW_ADAPTER_CLOCK,
    MISTAKE_SLOW_TURN_AROUND,
    MISTAKE_OLD_CRC,
    MISTAKE_WRONG_END,
    MISTAKE_NO_FINAL,
    MISTAKE_DEAF_WATCHDOG,
    MISTAKE_LONG_BURST,
    MISTAKE_LADDER,
    MISTAKE_BOTTOM_INPUTS,
    MISTAKE_NO_ERROR_LINE,
} Mistake;

typedef enum Defect {
    DEFECT_ADC,
    DEFECT_SECONDARY_ADC,
    DEFECT_FROZEN,
    DEFECT_REGISTER,
    DEFECT_INTERNAL,
    DEFECT_REFERENCE_RESISTOR,
    DEFECT_MULTIPLEXER,
    DEFECT_VIO,
    DEFECT_FAST_CLOCK,
    DEFECT_DEAD,
} Defect;

typedef struct Surroundings {
    Board *board;
    const Tle9012Settings *wiring;
    unsigned assumptions;
    unsigned mistakes;
    int64_t id_us;        /* from a node's new ID until it passes commands on */
    double parallel_ohm;  /* across each thermistor, whatever the file says; NaN for none */
    const Pins *pins;     /* fetched once for all chips; NULL when it may be out of date */
    bool outputs_changed; /* a chip woke, slept, moved a switch or changed a flag */
} Surroundings;

/* What the converters see. */
typedef struct Inputs {
    double channel_v[CHANNELS];
    double block_v;
} Inputs;

typedef struct Device {
    Surroundings *around;
    unsigned number; /* from 1 at the negative end */
    unsigned first_cell;
    unsigned n_cells;
    unsigned first_sensor;
    unsigned n_sensors;
    double pace; /* the period of its main oscillator, against the nominal one */
    double
        sleep_pace; /* the same for the sleep oscillator, which times the watchdog and the checks in sleep */
    double offset_v[CHANNELS];

    uint16_t reg[A_END];
    bool awake;
    bool awaits_wake_up; /* the host knows that it sleeps */
    bool from_top;
    bool on_uart;
    int64_t ready_us;
    int64_t forwards_us; /* from when it passes commands on, after taking its ID */
    int64_t addressed_us;
    int64_t silence_us; /* the longest since the watchdog was fed */
    int64_t next_us;

    int64_t fed_us;
    int64_t watchdog_us;
    int64_t counter_zero_us;
    int64_t sleep_check_us;
    int64_t data_check_us;
    unsigned flipped; /* the address of a register that no longer fits its CRC, or 0 */

    Inputs at_start;
    double left_v[CHANNELS]; /* what the paused balancing leaves in the filters, over the conversion */
    bool awaits_sample;
    int64_t cells_done_us; /* each TIME_NEVER unless that conversion runs */
    int64_t block_done_us;
    int64_t secondary_done_us;
    int64_t auxiliary_done_us;
    int64_t measured_us;
    int64_t locked_us;
    uint16_t control; /* MEAS_CTRL as the running conversions were started */

    int64_t round_us; /* when the next round robin begins */
    unsigned rounds;  /* since the wake-up */
    unsigned ntc_rounds;
    unsigned source[TMP_PINS];
    uint8_t errors[16]; /* counters, by the flag's bit */
    uint8_t ntc_errors[TMP_PINS];
    uint8_t pull_down_errors[TMP_PINS];
    uint8_t open_load_errors[2];
    double floating_v[CHANNELS + 1]; /* how far each pin with an open wire has been dragged */
    double tested_v[CHANNELS];       /* each input at the last round */
    double fall_v[CHANNELS]; /* by how much a step of the load moved it within this round's open-load check */
    double forced_fall_v;
    unsigned forced_rounds;

    int64_t timers_start_us; /* TIME_NEVER while the balancing timers stand */
    int64_t timer_us;
    unsigned blocked;
    unsigned bleeding;
    double bleed_duty;

    unsigned defects;
    double error_v[CHANNELS];
    unsigned bleed_open;
    unsigned bleed_shorted;
    double die_c; /* NaN unless it is forced */
    double tmp_v[TMP_PINS];
    unsigned io_high;
} Device;

static inline bool assumes(const Surroundings *around, Assumption assumption) {
    return around->assumptions & BIT(assumption);
}

static inline bool mistaken(const Surroundings *around, Mistake mistake) {
    return around->mistakes & BIT(mistake);
}

static inline bool device_has(const Device *device, unsigned address, unsigned bit) {
    return device->reg[address] & BIT(bit);
}

static inline unsigned device_id(const Device *device) {
    return bits(device->reg[A_CONFIG], F_NODE_ID);
}

static inline const Pins *device_pins(const Device *device) {
    Surroundings *around = device->around;
    if (!around->pins)
        around->pins = board_pins(around->board);
    return around->pins;
}

/* The input that the node's lowest cell is wired to. */
static inline unsigned device_lowest_channel(const Device *device) {
    return mistaken(device->around, MISTAKE_BOTTOM_INPUTS) ? 0 : CHANNELS - device->n_cells;
}

static inline int64_t device_time_us(const Device *device, double nominal_us) {
    return (int64_t)(nominal_us *
                     (device->defects & BIT(DEFECT_FAST_CLOCK) ? FAST_CLOCK_PACE : device->pace));
}

static inline int64_t device_sleep_time_us(const Device *device, double nominal_us) {
    return (int64_t)(nominal_us * device->sleep_pace);
}

/* device.c */
void device_power_up(Device *device, int64_t now_us);
void device_wake(Device *device, int64_t ready_us, bool from_top, bool on_uart);
void device_sleep(Device *device, int64_t now_us);
void device_advance(Device *device, int64_t now_us);
/* Call after any change that may move one of its events. */
void device_schedule(Device *device);
/* The flags that it signals, on its ERR pin or as the emergency signal. */
unsigned device_signalled(const Device *device);

/* registers.c */
void device_reset_registers(Device *device, bool also_retained);
bool device_is_mapped(unsigned address);
uint16_t device_read(Device *device, unsigned address, int64_t now_us);
/* Returns false for an invalid address. */
bool device_write(Device *device, unsigned address, unsigned value, int64_t now_us);

/* converter.c */
void device_sense(const Device *device, const Pins *pins, Inputs *ret);
unsigned device_quantize(double value, double full_scale, unsigned n_bits);
double device_primary_v(const Device *device, unsigned channel, double input_v);
unsigned device_reference_result(const Device *device, unsigned source);
double device_source_a(unsigned source);
void device_start_conversions(Device *device, unsigned control, int64_t now_us);
/* Call once every chip that the start reached has paused its balancing. */
void device_take_first_sample(Device *device);
void device_finish_conversions(Device *device, int64_t now_us);

/* round-robin.c */
int64_t device_round_duration_us(const Device *device);
/* Call when the current may have jumped. */
void device_feel_load(Device *device, int64_t now_us);
void device_run_round(Device *device);
/* The error counters behind these flags of GEN_DIAG. */
void device_restart_counters(Device *device, unsigned flags);
void device_check_data(Device *device);

/* balancing.c */
/* The switches that are on, but for the pause during a conversion. */
unsigned device_switches(const Device *device, int64_t now_us);
void device_update_bleeding(Device *device, int64_t now_us);
double device_bleed_a(const Device *device, unsigned channel, double cell_v);
double device_bleed_drop_v(const Device *device, unsigned channel, double cell_v);
