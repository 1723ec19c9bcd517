#pragma once

/* The inside of the LTC2949 model, shared by its parts:
 *
 *   serial.c   frames and their PECs        memory.c   the register map and what a write sets off
 *   core.c     states and the core's cycle  analog.c   the board around the chip, and its pins
 *   slow.c     results and accumulators     fast.c     single shots, continuous mode and the FIFOs
 *   filter.c   the shunts and their wires   ratings.c  the range of each pin
 *   alerts.c   comparators and heartbeats   actions.c  the faults that a scenario can cause */

#include <math.h>

#include <bmsd/settings/ltc2949.h>

#include "sim/chips/ltc2949/map.h"
#include "sim/model.h"

#define FIFO_DEPTH 1000U
#define SHUNT_FULL_SCALE_V 0.12458
#define INPUT_FULL_SCALE_V 6.144
#define PIN_MAXIMUM_V 0.3 /* beyond either rail */
#define CONVERSION_US 782

typedef enum CoreState {
    CORE_SLEEP,
    CORE_BOOT,
    CORE_STANDBY,
    CORE_MEASURE,
} CoreState;

typedef enum Defect {
    DEFECT_SDO_LOW = 1 << 0,
    DEFECT_SDO_SLOW = 1 << 1, /* the answer comes one clock late */
    DEFECT_NO_BOOT = 1 << 2,
    DEFECT_IDENTITY = 1 << 3,
    DEFECT_WRITES_LOST = 1 << 4,
    DEFECT_PAGE_STUCK = 1 << 5,
    DEFECT_LOCK_STUCK = 1 << 6,
    DEFECT_SDA_LOW = 1 << 7,
    DEFECT_BROWNOUT = 1 << 8,
    DEFECT_FROZEN = 1 << 9,
    DEFECT_CLOCK = 1 << 10,
    DEFECT_VREF = 1 << 11,
    DEFECT_VREF2 = 1 << 12,
    DEFECT_LEAKAGE = 1 << 13,
    DEFECT_FOREIGN_RDCV = 1 << 14, /* another master reads its cell monitors by broadcast */
    DEFECT_RDCVCONF = 1 << 15,
    DEFECT_AUX_STALLED = 1 << 16,
    DEFECT_FACTRL_KEPT = 1 << 17,   /* the datasheet does not promise that leaving CONT clears it */
    DEFECT_BOOT_READABLE = 1 << 18, /* a booting chip shows its registers, with SLEEP set */
    DEFECT_SLEEP_KEPT = 1 << 19,    /* a chip select calls a pending sleep off, but leaves the bit */
    DEFECT_NO_EEPROM = 1 << 20,
} Defect;

typedef enum Path {
    PATH_SHUNT1,
    PATH_SHUNT2,
    PATH_PACK,
    PATH_LOAD,
    PATH_CHASSIS,
    PATH_COUNT,
} Path;

/* What a scenario has done to the chip and its board. All zero is a sound one. */
typedef struct Damage {
    unsigned defects;
    uint8_t extfaults;
    uint8_t faults;
    double gain_error[PATH_COUNT];
    double offset_a[2];
    uint32_t open_pins; /* a bit for each multiplexer code */
    bool switch_dead[2];
    double die_rise_k; /* above the usual */
    double shunt_rise_k;
    double supply_drop_v;
    int64_t cycle_shift_us;
} Damage;

/* The configuration on page 1, as ADJUPD last took it over. */
typedef struct Adjustment {
    uint8_t adcconf;
    double shunt_gain[2];
    double shunt_ratio;
    double bat_gain;
    double mux_gain[4];
    uint8_t mux_pair[4][2];
    double reference_ohm[2];
    double steinhart[2][3];
    double tc[2];
    double tc2[2];
    double t0_c[2];
} Adjustment;

/* In the order of the tracking registers. */
typedef enum Result {
    RESULT_I1,
    RESULT_P1,
    RESULT_I2,
    RESULT_P2,
    RESULT_BAT,
    RESULT_TEMP,
    RESULT_VCC,
    RESULT_SLOT1,
    RESULT_SLOT2,
    RESULT_VREF,
    RESULT_COUNT,
} Result;

typedef enum Sum {
    SUM_C1,
    SUM_E1,
    SUM_C2,
    SUM_E2,
    SUM_C3,
    SUM_E4,
    SUM_TB1,
    SUM_TB2,
    SUM_TB3,
    SUM_TB4,
    SUM_COUNT,
} Sum;

typedef struct Place {
    unsigned address;
    unsigned size;
} Place;

typedef struct ResultSet {
    int32_t codes[RESULT_COUNT];
    unsigned converted; /* a bit for each Result */
} ResultSet;

typedef struct SlowChannel {
    int64_t start_us;
    double start_as;
    double start_j;
    double start_vs;
    uint8_t muxes[4]; /* as they were at the start */
    bool round_robin;
    bool has_ntc[2];
    double ntc_c[2];
    ResultSet converting;
    ResultSet finished;
    double unbooked[SUM_COUNT]; /* counts that the registers have yet to get */
} SlowChannel;

typedef enum Lane {
    LANE_I1,
    LANE_I2,
    LANE_BAT,
    LANE_AUX,
    LANE_COUNT,
} Lane;

typedef struct Fifo {
    float volts[FIFO_DEPTH];
    unsigned head;
    unsigned count;
    bool overrun;
    uint8_t triple[3]; /* the sample that is being shifted out */
    unsigned position;
} Fifo;

typedef struct Conversion {
    unsigned lanes; /* a bit for each Lane that takes part */
    double volts[LANE_COUNT];
} Conversion;

typedef struct FastChannel {
    uint8_t requested_n; /* FAMUXN when FAMUXP was last written */
    uint8_t mux_n;
    uint8_t mux_p;
    int64_t trigger_us;
    int64_t ready_us; /* of the conversion in progress, or TIME_NEVER */
    int64_t shot_ready_us;
    int64_t stopped_us;
    int64_t aux_used_us;
    int64_t both_shot_us;
    Conversion running;
    Conversion latest;
    Conversion earlier;
    bool handshake;
    Fifo fifos[LANE_COUNT];
} FastChannel;

typedef enum Side {
    SIDE_M,
    SIDE_P,
} Side;

typedef struct Filter {
    unsigned open; /* a bit for each Side */
    double pin_v[2];
    double injected_vs; /* what the current sources have added in this slow cycle */
} Filter;

typedef struct Eeprom {
    bool has_signature;
    bool has_content;
    uint8_t content[MAP_SIZE];
    int64_t done_us;
} Eeprom;

typedef struct Silicon {
    Board *board;
    Ltc2949Settings wiring;
    unsigned first_sensor;
    double rated_v; /* the most that the board was designed for */
    double rated_charge_a;
    bool overdriven;
    Damage damage;
    double offset_v[2]; /* this part's own tolerances */
    double oscillator;

    CoreState state;
    int64_t now_us;
    int64_t tick_us; /* when the core next runs, and last did */
    int64_t ticked_us;
    int64_t cycle_end_us;
    int64_t booted_us;
    int64_t sleep_us;
    int64_t port_active_us;
    int64_t gpio_written_us;
    int64_t factrl_written_us;
    int64_t sleep_ordered_us; /* of the order that the latest chip selects broke off, or TIME_NEVER */
    int64_t reset_key_us;
    bool single_shot;
    bool overheated;
    bool unannounced; /* it reset or fell asleep by itself, so the host cannot know its state */

    uint8_t map[MAP_SIZE];
    uint8_t gpio[2];                      /* FCURGPIOCTRL and FGPIOCTRL, as applied */
    uint8_t unreported[STATUS_REGISTERS]; /* alerts that wait for the core's next update */
    uint8_t unreported_faults;
    uint8_t exceeded[STATUS_REGISTERS]; /* in the cycle before */
    int64_t overcurrent_us[2];
    unsigned outputs; /* as last told to the board */

    Adjustment adjustment;
    SlowChannel slow;
    FastChannel fast;
    Filter filters[2];
    int64_t filtered_us;
    Eeprom eeprom;
} Silicon;

#define VIOLATION(chip, ...)                             \
    do {                                                 \
        if (!(chip)->unannounced)                        \
            board_violation((chip)->board, __VA_ARGS__); \
    } while (0)

static inline bool silicon_has(const Silicon *chip, Defect defect) {
    return chip->damage.defects & defect;
}

static inline bool silicon_is_awake(const Silicon *chip) {
    return chip->state >= CORE_STANDBY;
}

/* core.c */
int64_t silicon_advance(Silicon *chip, int64_t now_us);
void silicon_select(Silicon *chip);
void silicon_reset(Silicon *chip);
void silicon_write_opctrl(Silicon *chip, uint8_t value);
void silicon_write_eepromctrl(Silicon *chip, uint8_t value);

/* serial.c */
void silicon_transfer(Silicon *chip, const SpiFormat *format, const uint8_t *mosi, uint8_t *miso,
                      size_t size);

/* memory.c */
void silicon_load_defaults(uint8_t *map);
void silicon_clear_sums(uint8_t *map);
int64_t silicon_get(const Silicon *chip, unsigned address, unsigned size); /* signed */
void silicon_put(uint8_t *map, unsigned address, unsigned size, int64_t value);
uint8_t silicon_read(Silicon *chip, uint8_t address);
void silicon_write(Silicon *chip, uint8_t address, uint8_t value);
void silicon_adjust(Silicon *chip);
void silicon_calibrate_eeprom(Silicon *chip);

/* analog.c */
double silicon_path_gain(const Silicon *chip, Path path); /* actual over nominal */
double silicon_shunt_c(const Silicon *chip);
double silicon_shunt_correction(const Silicon *chip, unsigned channel);
double silicon_bat_v(const Silicon *chip, double stack_v);
double silicon_aux_v(const Silicon *chip, uint8_t mux_p, uint8_t mux_n);
/* Where the board alone would put a pin, if the chip's diodes let it. */
double silicon_driven_v(const Silicon *chip, unsigned code);
/* What the current sources feed into a pin while the converter is on mux_p and mux_n. */
double silicon_source_a(const Silicon *chip, unsigned code, uint8_t mux_p, uint8_t mux_n);
double silicon_vref_v(const Silicon *chip);
double silicon_supply_v(const Silicon *chip);
double silicon_die_c(const Silicon *chip);

/* filter.c */
void silicon_run_filters(Silicon *chip);
void silicon_watch_wires(Silicon *chip);
double silicon_terminal_v(const Silicon *chip, unsigned channel, Side side);
double silicon_filter_v(const Silicon *chip, uint8_t code, uint8_t mux_p, uint8_t mux_n);
double silicon_shunt_v(const Silicon *chip, unsigned channel, double current_a);

/* ratings.c */
void silicon_check_ratings(Silicon *chip);

/* slow.c */
extern const Place silicon_sums[SUM_COUNT];
int32_t silicon_coarse_result(const Silicon *chip, Result result);
void silicon_start_cycle(Silicon *chip);
void silicon_convert_slots(Silicon *chip);
void silicon_end_cycle(Silicon *chip, bool accumulate);
void silicon_publish(Silicon *chip);

/* fast.c */
double silicon_fast_limit_v(double shunt_v);
void silicon_run_fast(Silicon *chip);
void silicon_stop_fast(Silicon *chip);
void silicon_single_shot(Silicon *chip);
void silicon_write_factrl(Silicon *chip, uint8_t value);
int16_t silicon_fast_code(Silicon *chip, Lane lane, const Conversion *conversion);
uint8_t silicon_read_fifo(Silicon *chip, Lane lane);

/* alerts.c */
void silicon_compare(Silicon *chip);
int64_t silicon_watch_current(Silicon *chip);
unsigned silicon_gpio_drive(const Silicon *chip, unsigned gpio);
void silicon_drive_outputs(Silicon *chip);

/* actions.c */
extern const Form silicon_actions[];
int silicon_act(Silicon *chip, const Match *match, Error *error);
