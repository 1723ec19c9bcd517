#pragma once

/* The model's own copy of the register map. It shares nothing with the driver's, on purpose. */

enum {
    A_PART_CONFIG = 0x01,
    A_OL_OV_THR = 0x02,
    A_OL_UV_THR = 0x03,
    A_TEMP_CONF = 0x04,
    A_INT_OT_WARN_CONF = 0x05,
    A_RR_ERR_CNT = 0x08,
    A_RR_CONFIG = 0x09,
    A_FAULT_MASK = 0x0A,
    A_GEN_DIAG = 0x0B,
    A_CELL_UV = 0x0C,
    A_CELL_OV = 0x0D,
    A_EXT_TEMP_DIAG = 0x0E,
    A_DIAG_OL = 0x10,
    A_REG_CRC_ERR = 0x11,
    A_CELL_UV_DAC_COMP = 0x12,
    A_CELL_OV_DAC_COMP = 0x13,
    A_OP_MODE = 0x14,
    A_BAL_CURR_THR = 0x15,
    A_BAL_SETTINGS = 0x16,
    A_AVM_CONFIG = 0x17,
    A_MEAS_CTRL = 0x18,
    A_PCVM_0 = 0x19,
    A_PCVM_11 = 0x24,
    A_SCVM_HIGH = 0x25,
    A_SCVM_LOW = 0x26,
    A_STRESS_PCVM = 0x27,
    A_BVM = 0x28,
    A_EXT_TEMP_0 = 0x29,
    A_EXT_TEMP_4 = 0x2D,
    A_EXT_TEMP_R_DIAG = 0x2F,
    A_INT_TEMP = 0x30,
    A_MULTI_READ = 0x31,
    A_MULTI_READ_CFG = 0x32,
    A_BAL_DIAG_OC = 0x33,
    A_BAL_DIAG_UC = 0x34,
    A_INT_TEMP_2 = 0x35,
    A_CONFIG = 0x36,
    A_GPIO = 0x37,
    A_GPIO_PWM = 0x38,
    A_ICVID = 0x39,
    A_MAILBOX = 0x3A,
    A_CUSTOMER_ID_0 = 0x3B,
    A_CUSTOMER_ID_1 = 0x3C,
    A_WDOG_CNT = 0x3D,
    A_SCVM_CONFIG = 0x3E,
    A_STRESS_AUX = 0x3F,
    A_BAL_PWM = 0x5B,
    A_BAL_CNT_0 = 0x5C,
    A_BAL_CNT_3 = 0x5F,
    A_END = 0x60,
};

/* Single bits, by their position. */
enum {
    B_BAL_ERR_OC = 15, /* GEN_DIAG, and down to B_ADC_ERR also FAULT_MASK */
    B_BAL_ERR_UC = 14,
    B_CELL_OV = 13,
    B_CELL_UV = 12,
    B_INT_OT = 11,
    B_EXT_T_ERR = 10,
    B_REG_CRC_ERR = 9,
    B_INT_IC_ERR = 8,
    B_OL_ERR = 7,
    B_ADC_ERR = 6,
    B_PS_ERR_SLEEP = 5,
    B_RR_ACTIVE = 4,
    B_LOCK_MEAS = 3,
    B_BAL_ACTIVE = 2,
    B_MOT_MOB_N = 1,
    B_UART_WAKEUP = 0,
    B_ERR_PIN = 5,     /* FAULT_MASK */
    B_M_NR_ERR_OL = 9, /* RR_CONFIG; its bits 15 to 10 are as in GEN_DIAG */
    B_M_NR_ERR_ADC = 8,
    B_RR_SYNC = 7,
    B_I_DIAG_EN = 3, /* OP_MODE */
    B_SLEEP_REG_RESET = 2,
    B_EXT_WD = 1,
    B_PD = 0,
    B_AVM_R_DIAG = 9, /* AVM_CONFIG */
    B_AUX_BIPOLAR = 8,
    B_AVM_TMP0 = 3,
    B_R_DIAG_CUR_SRC = 15,
    B_PCVM_START = 15, /* MEAS_CTRL */
    B_BVM_START = 11,
    B_AVM_START = 7,
    B_SCVM_START = 6,
    B_PBOFF = 5,
    B_PD_ERR = 14, /* temperature results */
    B_VALID = 13,
    B_PULLDOWN = 12,
    B_CUR_SRC = 12,
    B_INTC = 10,
    B_READ_STRESS = 11, /* MULTI_READ_CFG */
    B_READ_SCVM = 10,
    B_READ_INT_TEMP = 9,
    B_READ_R_DIAG = 8,
    B_READ_BVM = 4,
    B_FN = 11, /* CONFIG */
    B_EN_ALL_ADC = 9,
    B_VIO_UV = 15, /* GPIO */
};

/* Wider fields, as their highest and lowest bit, for bits(). */
#define F_OL_THR 15, 10
#define F_10_BITS 9, 0
#define F_NR_TEMP_SENSE 14, 12
#define F_I_NTC 11, 10
#define F_RR_SLEEP_CNT 15, 6
#define F_NR_EXT_TEMP_START 5, 3
#define F_NR_ERR 2, 0
#define F_RR_CNT 6, 0
#define F_LR_TIME 15, 10
#define F_UC_THR 15, 8
#define F_OC_THR 7, 0
#define F_R_DIAG_SEL_1 14, 13
#define F_R_DIAG_SEL_0 12, 11
#define F_TEMP_MUX_DIAG_SEL 2, 0
#define F_CVM_MODE 14, 12
#define F_BVM_MODE 10, 8
#define F_CVM_DEL 4, 0
#define F_UPDATES 1, 0
#define F_READ_EXT_TEMP 7, 5
#define F_READ_PCVM 3, 0
#define F_NODE_ID 5, 0
#define F_PWM_PERIOD 12, 8
#define F_PWM_DUTY 4, 0
#define F_WD_CNT 6, 0

#define BIT(position) (1U << (position))
#define FAULT_BITS 0xFFE0U
#define ALL_CHANNELS 0x0FFFU

static inline unsigned bits(unsigned value, unsigned high, unsigned low) {
    return (value >> low) & (BIT(high - low + 1) - 1);
}
