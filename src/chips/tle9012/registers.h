#pragma once

/* The register map. A Register is an index, not an address, so that a set of them fits one word. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* In the order of their addresses. */
typedef enum Register {
    PART_CONFIG,
    OL_OV_THR,
    OL_UV_THR,
    TEMP_CONF,
    INT_OT_WARN_CONF,
    RR_ERR_CNT,
    RR_CONFIG,
    FAULT_MASK,
    GEN_DIAG,
    CELL_UV,
    CELL_OV,
    EXT_TEMP_DIAG,
    DIAG_OL,
    REG_CRC_ERR,
    CELL_UV_DAC_COMP,
    CELL_OV_DAC_COMP,
    OP_MODE,
    BAL_CURR_THR,
    BAL_SETTINGS,
    AVM_CONFIG,
    MEAS_CTRL,
    PCVM_0,
    SCVM_HIGH = PCVM_0 + 12,
    SCVM_LOW,
    STRESS_PCVM,
    BVM,
    EXT_TEMP_0,
    EXT_TEMP_R_DIAG = EXT_TEMP_0 + 5,
    INT_TEMP,
    MULTI_READ,
    MULTI_READ_CFG,
    BAL_DIAG_OC,
    BAL_DIAG_UC,
    INT_TEMP_2,
    CONFIG,
    GPIO,
    GPIO_PWM,
    ICVID,
    MAILBOX,
    CUSTOMER_ID_0,
    CUSTOMER_ID_1,
    WDOG_CNT,
    SCVM_CONFIG,
    STRESS_AUX,
    BAL_PWM,
    BAL_CNT_0,
    REGISTER_COUNT = BAL_CNT_0 + 4,
} Register;

typedef uint64_t RegisterSet;

#define ONLY(reg) (UINT64_C(1) << (reg))
#define SPAN(first, count) (((UINT64_C(1) << (count)) - 1) << (first))

/* Their VALID bit says "new since the last read", so reading one changes it. */
#define CLEARED_BY_READING (SPAN(EXT_TEMP_0, 5) | ONLY(EXT_TEMP_R_DIAG) | ONLY(INT_TEMP) | ONLY(INT_TEMP_2))

/* Fields, as masks. */
enum {
    CHANNEL_BITS = 0x0FFF,
    OL_THR = 0xFC00,
    VOLTAGE_THR = 0x03FF,
    NR_TEMP_SENSE = 0x7000,
    I_NTC = 0x0C00,
    OT_THR = 0x03FF,
    RR_SLEEP_CNT = 0xFFC0,
    NR_EXT_TEMP_START = 0x0038,
    NR_ERR = 0x0007,
    M_NR_ERR_BAL_OC = 0x8000,
    M_NR_ERR_OL = 0x0200,
    RR_SYNC = 0x0080,
    RR_CNT = 0x007F,
    SIGNALLED_FAULTS = 0xFFC0,
    ERR_PIN = 0x0020,

    DIAG_BAL_ERR_OC = 0x8000,
    DIAG_BAL_ERR_UC = 0x4000,
    DIAG_CELL_OV = 0x2000,
    DIAG_CELL_UV = 0x1000,
    DIAG_INT_OT = 0x0800,
    DIAG_EXT_T_ERR = 0x0400,
    DIAG_REG_CRC_ERR = 0x0200,
    DIAG_INT_IC_ERR = 0x0100,
    DIAG_OL_ERR = 0x0080,
    DIAG_ADC_ERR = 0x0040,
    DIAG_PS_ERR_SLEEP = 0x0020,
    DIAG_FAULTS = 0xFFE0,
    DIAG_BAL_ACTIVE = 0x0004,
    DIAG_MOT_MOB_N = 0x0002,
    DIAG_UART_WAKEUP = 0x0001,

    /* Of TMP0 in EXT_TEMP_DIAG; each further channel is NTC_DIAG_BITS higher. */
    NTC_OPEN = 0x0001,
    NTC_SHORT = 0x0002,
    NTC_OT = 0x0004,
    NTC_DIAG_BITS = 3,

    LR_TIME = 0xFC00,
    EXT_WD = 0x0002,
    PD = 0x0001,
    UC_THR = 0xFF00,
    OC_THR = 0x00FF,
    AVM_R_DIAG = 0x0200,
    AUX_BIPOLAR = 0x0100,
    AVM_TMP = 0x00F8,
    TEMP_MUX_DIAG_SEL = 0x0007, /* all ones selects none */
    PCVM_START = 0x8000,
    CVM_MODE = 0x7000,
    BVM_START = 0x0800,
    BVM_MODE = 0x0700,
    AVM_START = 0x0080,
    SCVM_START = 0x0040,
    PBOFF = 0x0020,
    CVM_DEL = 0x001F,
    SCVM_RESULT = 0xFFE0,
    SCVM_UPDATES = 0x0003,
    TEMP_PD_ERR = 0x4000,
    TEMP_VALID = 0x2000,
    TEMP_PULLDOWN = 0x1000,
    TEMP_INTC = 0x0C00,
    TEMP_RESULT = 0x03FF,
    BURST_SCVM = 0x0400,
    BURST_INT_TEMP = 0x0200,
    BURST_EXT_TEMP = 0x00E0,
    BURST_BVM = 0x0010,
    BURST_PCVM = 0x000F,
    FN = 0x0800,
    EN_ALL_ADC = 0x0200,
    NODE_ID = 0x003F,

    VIO_UV = 0x8000,
    PWM0_DIR = 0x2000,
    PWM0_OUT = 0x1000,
    PWM0_PWM = 0x0800,
    PWM0_IN = 0x0400,
    PWM1_DIR = 0x0200,
    PWM1_OUT = 0x0100,
    PWM1_PWM = 0x0080,
    PWM1_IN = 0x0040,
    GPIO1_DIR = 0x0020,
    GPIO1_OUT = 0x0010,
    GPIO1_IN = 0x0008,
    GPIO0_DIR = 0x0004,
    GPIO0_OUT = 0x0002,
    GPIO0_IN = 0x0001,
    PWM_PERIOD = 0x1F00,
    PWM_DUTY = 0x001F,

    MANUFACTURER_ID = 0xFF00,
    VERSION_ID = 0x00FF,
    MAIN_CNT = 0xFF80,
    WD_CNT = 0x007F,
    BAL_CNT_FIRST = 0x001F, /* each register holds BAL_CNT_FIELDS timers of BAL_CNT_BITS */
    BAL_CNT_BITS = 5,
    BAL_CNT_FIELDS = 3,
};

#define MANUFACTURER_INFINEON 0xC1U

typedef struct RegisterField {
    const char *name;
    uint16_t mask;
} RegisterField;

typedef struct RegisterInfo {
    const char *name;
    uint8_t address;
    uint16_t steady;             /* the bits that must read back as they were written */
    const RegisterField *fields; /* ends with a zero mask */
} RegisterInfo;

extern const RegisterInfo tle_registers[REGISTER_COUNT];

/* Returns the Register, or -ENOENT. */
int tle_register_at(uint8_t address);

/* Writes "NAME=value" for each field, leaving out flags that are 0. Returns `buffer`. */
const char *tle_register_describe(char *buffer, size_t size, Register reg, uint16_t value);

static inline unsigned field_get(unsigned value, unsigned mask) {
    return (value & mask) >> __builtin_ctz(mask);
}

static inline unsigned field_put(unsigned value, unsigned mask) {
    return (value << __builtin_ctz(mask)) & mask;
}

static inline Register register_set_first(RegisterSet set) {
    return (Register)__builtin_ctzll(set);
}

static inline unsigned register_set_count(RegisterSet set) {
    return (unsigned)__builtin_popcountll(set);
}
