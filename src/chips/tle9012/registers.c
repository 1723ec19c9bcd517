#include <errno.h>

#include "base/text.h"
#include "chips/tle9012/registers.h"

#define FIELDS(...) ((const RegisterField[]){__VA_ARGS__, {NULL, 0}})
#define FIELD(mask) \
    { #mask, mask }
#define ROW(reg, address, steady, fields) [(reg)] = {#reg, address, steady, fields}
#define NTH(first, stem, address, n, steady, fields) \
    [(first) + (n)] = {#stem #n, (address) + (n), steady, fields}
#define PCVM(n) NTH(PCVM_0, PCVM_, 0x19, n, 0, result)
#define EXT_TEMP(n) NTH(EXT_TEMP_0, EXT_TEMP_, 0x29, n, 0, external_temperature)
#define BAL_CNT(n) NTH(BAL_CNT_0, BAL_CNT_, 0x5C, n, 0x7FFF, timers)

_Static_assert(REGISTER_COUNT <= 64, "a RegisterSet is one word");

/* clang-format off */
static const RegisterField channels[] = {{"CELLS", CHANNEL_BITS}, {0}};
static const RegisterField result[] = {{"RESULT", 0xFFFF}, {0}};
static const RegisterField secondary[] = {{"RESULT", SCVM_RESULT}, {"UPD_CNT", SCVM_UPDATES}, {0}};
static const RegisterField die_temperature[] = {{"VALID", TEMP_VALID}, {"RESULT", TEMP_RESULT}, {0}};
static const RegisterField timers[] = {{"FIRST", 0x001F}, {"SECOND", 0x03E0}, {"THIRD", 0x7C00}, {0}};
static const RegisterField external_temperature[] = {
    {"PD_ERR", TEMP_PD_ERR}, {"VALID", TEMP_VALID}, {"PULLDOWN", TEMP_PULLDOWN}, {"INTC", TEMP_INTC},
    {"RESULT", TEMP_RESULT}, {0}};

#define FAULT_FIELDS                                                                             \
    {"BAL_ERR_OC", DIAG_BAL_ERR_OC}, {"BAL_ERR_UC", DIAG_BAL_ERR_UC}, {"CELL_OV", DIAG_CELL_OV}, \
    {"CELL_UV", DIAG_CELL_UV}, {"INT_OT", DIAG_INT_OT}, {"EXT_T_ERR", DIAG_EXT_T_ERR},           \
    {"REG_CRC_ERR", DIAG_REG_CRC_ERR}, {"INT_IC_ERR", DIAG_INT_IC_ERR}, {"OL_ERR", DIAG_OL_ERR}, \
    {"ADC_ERR", DIAG_ADC_ERR}
#define NTC_FIELDS(z)                                                                            \
    {"TMP" #z "_OPEN", NTC_OPEN << NTC_DIAG_BITS * (z)},                                         \
    {"TMP" #z "_SHORT", NTC_SHORT << NTC_DIAG_BITS * (z)},                                       \
    {"TMP" #z "_OT", NTC_OT << NTC_DIAG_BITS * (z)}

const RegisterInfo tle_registers[REGISTER_COUNT] = {
    ROW(PART_CONFIG, 0x01, CHANNEL_BITS, channels),
    ROW(OL_OV_THR, 0x02, 0xFFFF, FIELDS({"OL_THR_MAX", OL_THR}, {"OV_THR", VOLTAGE_THR})),
    ROW(OL_UV_THR, 0x03, 0xFFFF, FIELDS({"OL_THR_MIN", OL_THR}, {"UV_THR", VOLTAGE_THR})),
    ROW(TEMP_CONF, 0x04, 0x7FFF, FIELDS(FIELD(NR_TEMP_SENSE), FIELD(I_NTC), {"EXT_OT_THR", OT_THR})),
    ROW(INT_OT_WARN_CONF, 0x05, OT_THR, FIELDS({"INT_OT_THR", OT_THR})),
    ROW(RR_ERR_CNT, 0x08, 0xFFFF, FIELDS(FIELD(RR_SLEEP_CNT), FIELD(NR_EXT_TEMP_START), FIELD(NR_ERR))),
    ROW(RR_CONFIG, 0x09, 0xFFFF, FIELDS({"M_NR_ERR", 0xFF00}, FIELD(RR_SYNC), FIELD(RR_CNT))),
    ROW(FAULT_MASK, 0x0A, SIGNALLED_FAULTS | ERR_PIN, FIELDS(FAULT_FIELDS, FIELD(ERR_PIN))),
    ROW(GEN_DIAG, 0x0B, 0,
        FIELDS(FAULT_FIELDS, {"PS_ERR_SLEEP", DIAG_PS_ERR_SLEEP}, {"RR_ACTIVE", 0x0010}, {"LOCK_MEAS", 0x0008},
               {"BAL_ACTIVE", DIAG_BAL_ACTIVE}, {"MOT_MOB_N", DIAG_MOT_MOB_N},
               {"UART_WAKEUP", DIAG_UART_WAKEUP})),
    ROW(CELL_UV, 0x0C, 0, channels),
    ROW(CELL_OV, 0x0D, 0, channels),
    ROW(EXT_TEMP_DIAG, 0x0E, 0,
        FIELDS(NTC_FIELDS(0), NTC_FIELDS(1), NTC_FIELDS(2), NTC_FIELDS(3), NTC_FIELDS(4))),
    ROW(DIAG_OL, 0x10, 0, channels),
    ROW(REG_CRC_ERR, 0x11, 0, FIELDS({"ADDRESS", 0x007F})),
    ROW(CELL_UV_DAC_COMP, 0x12, 0, channels),
    ROW(CELL_OV_DAC_COMP, 0x13, 0, channels),
    ROW(OP_MODE, 0x14, 0xFC0B,
        FIELDS(FIELD(LR_TIME), {"I_DIAG_EN", 0x0008}, {"SLEEP_REG_RESET", 0x0004}, FIELD(EXT_WD), FIELD(PD))),
    ROW(BAL_CURR_THR, 0x15, 0xFFFF, FIELDS(FIELD(UC_THR), FIELD(OC_THR))),
    ROW(BAL_SETTINGS, 0x16, CHANNEL_BITS, channels),
    ROW(AVM_CONFIG, 0x17, 0xFBFF,
        FIELDS({"R_DIAG_CUR_SRC", 0x8000}, {"R_DIAG_SEL_1", 0x6000}, {"R_DIAG_SEL_0", 0x1800},
               {"R_DIAG", AVM_R_DIAG}, FIELD(AUX_BIPOLAR), FIELD(AVM_TMP), FIELD(TEMP_MUX_DIAG_SEL))),
    ROW(MEAS_CTRL, 0x18, 0,
        FIELDS(FIELD(PCVM_START), FIELD(CVM_MODE), FIELD(BVM_START), FIELD(BVM_MODE), FIELD(AVM_START),
               FIELD(SCVM_START), FIELD(PBOFF), FIELD(CVM_DEL))),
    PCVM(0), PCVM(1), PCVM(2), PCVM(3), PCVM(4), PCVM(5), PCVM(6), PCVM(7), PCVM(8), PCVM(9), PCVM(10), PCVM(11),
    ROW(SCVM_HIGH, 0x25, 0, secondary),
    ROW(SCVM_LOW, 0x26, 0, secondary),
    ROW(STRESS_PCVM, 0x27, 0, result),
    ROW(BVM, 0x28, 0, result),
    EXT_TEMP(0), EXT_TEMP(1), EXT_TEMP(2), EXT_TEMP(3), EXT_TEMP(4),
    ROW(EXT_TEMP_R_DIAG, 0x2F, 0,
        FIELDS({"VALID", TEMP_VALID}, {"CUR_SRC", 0x1000}, {"INTC", TEMP_INTC}, {"RESULT", TEMP_RESULT})),
    ROW(INT_TEMP, 0x30, 0, die_temperature),
    ROW(MULTI_READ, 0x31, 0, result),
    ROW(MULTI_READ_CFG, 0x32, 0x0FFF,
        FIELDS({"STRESS_PCVM", 0x0800}, {"SCVM", BURST_SCVM}, {"INT_TEMP", BURST_INT_TEMP}, {"R_DIAG", 0x0100},
               {"EXT_TEMP", BURST_EXT_TEMP}, {"BVM", BURST_BVM}, {"PCVM", BURST_PCVM})),
    ROW(BAL_DIAG_OC, 0x33, 0, channels),
    ROW(BAL_DIAG_UC, 0x34, 0, channels),
    ROW(INT_TEMP_2, 0x35, 0, die_temperature),
    ROW(CONFIG, 0x36, FN | EN_ALL_ADC | NODE_ID, FIELDS(FIELD(FN), FIELD(EN_ALL_ADC), FIELD(NODE_ID))),
    ROW(GPIO, 0x37, 0x3BB6,
        FIELDS(FIELD(VIO_UV), FIELD(PWM0_DIR), FIELD(PWM0_OUT), FIELD(PWM0_PWM), FIELD(PWM0_IN),
               FIELD(PWM1_DIR), FIELD(PWM1_OUT), FIELD(PWM1_PWM), FIELD(PWM1_IN), FIELD(GPIO1_DIR),
               FIELD(GPIO1_OUT), FIELD(GPIO1_IN), FIELD(GPIO0_DIR), FIELD(GPIO0_OUT), FIELD(GPIO0_IN))),
    ROW(GPIO_PWM, 0x38, PWM_PERIOD | PWM_DUTY, FIELDS(FIELD(PWM_PERIOD), FIELD(PWM_DUTY))),
    ROW(ICVID, 0x39, 0, FIELDS(FIELD(MANUFACTURER_ID), FIELD(VERSION_ID))),
    ROW(MAILBOX, 0x3A, 0xFFFF, FIELDS({"DATA", 0xFFFF})),
    ROW(CUSTOMER_ID_0, 0x3B, 0, FIELDS({"ID", 0xFFFF})),
    ROW(CUSTOMER_ID_1, 0x3C, 0, FIELDS({"ID", 0xFFFF})),
    ROW(WDOG_CNT, 0x3D, 0, FIELDS(FIELD(MAIN_CNT), FIELD(WD_CNT))),
    ROW(SCVM_CONFIG, 0x3E, CHANNEL_BITS, channels),
    ROW(STRESS_AUX, 0x3F, 0, result),
    ROW(BAL_PWM, 0x5B, 0x0007, FIELDS({"OFF_EIGHTHS", 0x0007})),
    BAL_CNT(0), BAL_CNT(1), BAL_CNT(2), BAL_CNT(3),
};
/* clang-format on */

int tle_register_at(uint8_t address) {
    /* The map has few gaps, and no register's index is above its address. */
    int reg = MIN(address, REGISTER_COUNT - 1);
    while (reg > 0 && tle_registers[reg].address > address)
        reg--;
    return tle_registers[reg].address == address ? reg : -ENOENT;
}

const char *tle_register_describe(char *buffer, size_t size, Register reg, uint16_t value) {
    buffer[0] = '\0';
    for (const RegisterField *field = tle_registers[reg].fields; field->mask; field++) {
        unsigned content = field_get(value, field->mask);
        if (content == 0 && __builtin_popcount(field->mask) == 1)
            continue;
        text_append(buffer, size, field->mask == CHANNEL_BITS ? "%s%s=0x%03X" : "%s%s=%u",
                    buffer[0] ? " " : "", field->name, content);
    }
    return buffer;
}
