#pragma once

/* The state of one modelled ML5236, shared by the model's files. Every number here comes from datasheet
 * FEDL5236-10, and none from the driver. */

#include <bmsd/settings/ml5236.h>

#include "sim/model.h"

enum {
    R_NOOP,
    R_INT_EN1,
    R_INT_EN2,
    R_INT_REQ1,
    R_INT_REQ2,
    R_VMEAS,
    R_IMEAS,
    R_TMEAS,
    R_SMEAS,
    R_FET,
    R_CBALL,
    R_CBALH,
    R_POWER,
    R_STATUS,
    R_SCWDT,
    R_SETOV,
    R_OVDETL,
    R_OVDETH,
    R_VCELL,
    R_CUR = R_VCELL + 2 * 14,
    R_TEMP = R_CUR + 2,
    R_SNS = R_TEMP + 2 * 2,
    R_END = R_SNS + 2,
};

/* clang-format off */
enum { B_QOV = 1 << 0, B_QSC = 1 << 1, B_QCRC = 1 << 2, B_QCKSP = 1 << 3, B_QWDT = 1 << 4 };
enum { B_VC = 15, B_SCAN = 1 << 4, B_START = 1 << 7 };
enum { B_GIM = 1 << 0, B_ZERO = 1 << 1, B_ENIM = 1 << 4 };
enum { B_TDRV = 1 << 0, B_TSEL = 1 << 1 };
enum { B_PD = 1 << 0, B_PU = 1 << 1, B_ENSM = 1 << 4 };
enum { B_DF = 1 << 0, B_CF = 1 << 1 };
enum { B_PSV = 1 << 0, B_PDWN = 1 << 4, B_PUPIN = 1 << 7 };
enum { S_PSV = 1 << 2, S_CBAL = 1 << 3, S_OV = 1 << 4, S_WDT = 1 << 5, S_CKSP = 1 << 6, S_INT = 1 << 7 };
enum { B_SC = 3, B_ENSC = 1 << 3, B_WDT = 3 << 4, B_ENWD = 1 << 7 };
enum { B_CN = 7, B_SLT = 3 << 4, B_ENOV = 1 << 7 };
/* clang-format on */

#define INPUTS 14U

/* In the order of their control registers, and of their flags in INT_REQ1. */
typedef enum Converting {
    CONVERTING_CELLS,
    CONVERTING_CURRENT,
    CONVERTING_TEMPERATURE,
    CONVERTING_TERMINAL,
    CONVERTING_NOTHING,
} Converting;

typedef enum PinFault {
    PIN_GOOD,
    PIN_LOW,
    PIN_HIGH,
    PIN_LATE, /* SDO only: every bit arrives one clock late */
} PinFault;

typedef enum CrcVariant {
    CRC_DATASHEET,
    CRC_START_00,
    CRC_DATA_ONLY,
} CrcVariant;

/* What scenario actions have done to the chip and its board. A reset changes none of it. */
typedef struct Defects {
    PinFault sdo;
    PinFault sdi;
    CrcVariant crc;
    bool clock_stopped;
    bool button_pressed; /* holds /PUPIN low */
    bool interrupt_cut;
    bool wake_cut;
    bool ideal;
    double offset_v; /* at the current amplifier's input, behind the ZERO switches */
    double psns_v;   /* held there by something that is no charger */
    double gain_error;
    int64_t gate_us; /* until STATUS shows that a FET has moved */
    double slowness; /* conversion times over the typical ones */
} Defects;

typedef struct Silicon {
    Board *board;
    Ml5236Settings wiring;
    unsigned n_cells;
    unsigned first_input; /* the one that the lowest cell is wired to */
    unsigned first_sensor;
    double zero_codes[2]; /* this chip's, for each value of GIM */
    Defects defects;

    int64_t now_us;
    uint8_t registers[R_END];
    bool powered;
    bool sent_down; /* by the host, which therefore knows */
    bool surprised; /* changed behind the host's back, and the host has not looked since */
    int64_t powered_us;
    int64_t resumed_us;
    int64_t pupin_low_us; /* TIME_NEVER while the pin is high */

    Converting converting;
    int64_t conversion_due_us; /* of the whole, or of the input in hand */
    unsigned input;
    unsigned last_input;
    bool scanning;
    int64_t amplifier_changed_us;
    int64_t tdrv_changed_us;
    int64_t auto_scan_us;

    double input_v[INPUTS]; /* across each input's capacitor, by cell, with no balancing current */
    bool inputs_charged;
    unsigned switches;          /* by input */
    int64_t opened_us;          /* when a switch last opened */
    double remains_v[INPUTS];   /* by cell: how far its input then was from where it settles */
    double converted_v[INPUTS]; /* by cell: input_v at its last conversion, or NaN */
    unsigned bleeding;          /* by cell */

    int64_t short_since_us; /* TIME_NEVER without one */
    int64_t fed_us;
    unsigned overflows;
    unsigned overvoltage_scans;

    unsigned fets_driven;
    unsigned fets_shown; /* in STATUS */
    int64_t fets_moved_us;
    bool interrupt_driven;
} Silicon;

#define ml5236_silicon_violation(chip, ...)                        \
    do {                                                           \
        if (!(chip)->surprised && (chip)->defects.sdi == PIN_GOOD) \
            board_violation((chip)->board, __VA_ARGS__);           \
    } while (0)

static inline bool ml5236_silicon_is_crowded(unsigned switches) {
    return switches & (switches >> 1 | switches >> 2);
}

/* ml5236-model.c */
int64_t ml5236_silicon_advance(void *model, int64_t now_us);
void ml5236_silicon_power_up(Silicon *chip);
void ml5236_silicon_power_down(Silicon *chip);
void ml5236_silicon_start(Silicon *chip, Converting what);
void ml5236_silicon_start_cells(Silicon *chip, unsigned first_input, unsigned last_input, bool scan);
void ml5236_silicon_abort_conversion(Silicon *chip);
void ml5236_silicon_schedule_auto_scan(Silicon *chip);
bool ml5236_silicon_is_interrupting(const Silicon *chip);

/* register-file.c */
uint8_t ml5236_silicon_read(Silicon *chip, unsigned address);
void ml5236_silicon_write(Silicon *chip, unsigned address, uint8_t value);

/* serial.c */
void ml5236_silicon_spi(void *model, int64_t now_us, const SpiFormat *format, const uint8_t *mosi,
                        uint8_t *miso, size_t size);

/* analog.c */
void ml5236_silicon_follow_inputs(Silicon *chip, const Pins *pins);
double ml5236_silicon_shunt_v(const Silicon *chip, const Pins *pins);
bool ml5236_silicon_sees_charger(const Silicon *chip, const Pins *pins);
unsigned ml5236_silicon_convert_cell(Silicon *chip, unsigned input, int64_t time_us);
unsigned ml5236_silicon_convert_current(Silicon *chip);
unsigned ml5236_silicon_convert_temperature(Silicon *chip);
unsigned ml5236_silicon_convert_terminal(Silicon *chip);

/* actions.c */
extern const Form ml5236_silicon_actions[];
int ml5236_silicon_act(void *model, int64_t now_us, const Match *match, Error *error);

/* VREF's rise with its 4.7 uF, which the datasheet leaves to the board; the logic works long before. */
#define LOGIC_READY_US 2000
#define REFERENCE_READY_US 15000
#define AMPLIFIER_READY_US 2000
#define RESUME_READY_US 1000
