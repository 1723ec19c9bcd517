#include "chips/ml5236/names.h"

#include <stdio.h>

#include "base/text.h"
#include "chips/ml5236/registers.h"
#include "chips/ml5236/scale.h"

typedef struct Field {
    unsigned char address;
    unsigned char mask;
    char name[6];
} Field;

typedef struct Register {
    char name[9];
    uint8_t bits;
} Register;

/* clang-format off */
#define RESULT(name) {name "L", 0xFF}, {name "H", 0x0F}

static const Register registers[REGISTER_COUNT] = {
    {"NOOP", 0xFF}, {"INT_EN1", 0x0F}, {"INT_EN2", 0x1F}, {"INT_REQ1", 0x0F}, {"INT_REQ2", 0x1F},
    {"VMEAS", 0x9F}, {"IMEAS", 0x93}, {"TMEAS", 0x83}, {"SMEAS", 0x97}, {"FET", 0x03}, {"CBALL", 0xFF},
    {"CBALH", 0x3F}, {"POWER", 0x91}, {"STATUS", 0xFF}, {"SCWDT", 0xBB}, {"SETOV", 0xB7}, RESULT("OVDET"),
    RESULT("VCELL1"), RESULT("VCELL2"), RESULT("VCELL3"), RESULT("VCELL4"), RESULT("VCELL5"),
    RESULT("VCELL6"), RESULT("VCELL7"), RESULT("VCELL8"), RESULT("VCELL9"), RESULT("VCELL10"),
    RESULT("VCELL11"), RESULT("VCELL12"), RESULT("VCELL13"), RESULT("VCELL14"),
    {"CURL", 0xFF}, {"CURH", 0xFF}, RESULT("TEMP1"), RESULT("TEMP2"), RESULT("SNS"),
};

static const Field fields[] = {
    {INT_EN1, QSM, "ESM"}, {INT_EN1, QTM, "ETM"}, {INT_EN1, QIM, "EIM"}, {INT_EN1, QVM, "EVM"},
    {INT_EN2, QWDT, "EWDT"}, {INT_EN2, QCKSP, "ECKSP"}, {INT_EN2, QCRC, "ECRC"}, {INT_EN2, QSC, "ESC"},
    {INT_EN2, QOV, "EOV"},
    {INT_REQ1, QSM, "QSM"}, {INT_REQ1, QTM, "QTM"}, {INT_REQ1, QIM, "QIM"}, {INT_REQ1, QVM, "QVM"},
    {INT_REQ2, QWDT, "QWDT"}, {INT_REQ2, QCKSP, "QCKSP"}, {INT_REQ2, QCRC, "QCRC"}, {INT_REQ2, QSC, "QSC"},
    {INT_REQ2, QOV, "QOV"},
    {VMEAS, MEAS_RUN, "VM"}, {VMEAS, VMEAS_SCAN, "SCAN"}, {VMEAS, VMEAS_VC, "VC"},
    {IMEAS, MEAS_RUN, "IM"}, {IMEAS, IMEAS_ENIM, "ENIM"}, {IMEAS, IMEAS_ZERO, "ZERO"},
    {IMEAS, IMEAS_GIM, "GIM"},
    {TMEAS, MEAS_RUN, "TM"}, {TMEAS, TMEAS_TSEL, "TSEL"}, {TMEAS, TMEAS_TDRV, "TDRV"},
    {SMEAS, MEAS_RUN, "SM"}, {SMEAS, SMEAS_ENSM, "ENSM"}, {SMEAS, SMEAS_SSEL, "SSEL"},
    {SMEAS, SMEAS_PU, "PU"}, {SMEAS, SMEAS_PD, "PD"},
    {FET, FET_CF, "CF"}, {FET, FET_DF, "DF"},
    {CBALL, 0x80, "SW8"}, {CBALL, 0x40, "SW7"}, {CBALL, 0x20, "SW6"}, {CBALL, 0x10, "SW5"},
    {CBALL, 0x08, "SW4"}, {CBALL, 0x04, "SW3"}, {CBALL, 0x02, "SW2"}, {CBALL, 0x01, "SW1"},
    {CBALH, 0x20, "SW14"}, {CBALH, 0x10, "SW13"}, {CBALH, 0x08, "SW12"}, {CBALH, 0x04, "SW11"},
    {CBALH, 0x02, "SW10"}, {CBALH, 0x01, "SW9"},
    {POWER, POWER_PUPIN, "PUPIN"}, {POWER, POWER_PDWN, "PDWN"}, {POWER, POWER_PSV, "PSV"},
    {STATUS, STATUS_INT, "INT"}, {STATUS, STATUS_CKSP, "CKSP"}, {STATUS, STATUS_WDT, "WDT"},
    {STATUS, STATUS_OV, "OV"}, {STATUS, STATUS_CBAL, "CBAL"}, {STATUS, STATUS_PSV, "PSV"},
    {STATUS, FET_CF, "CF"}, {STATUS, FET_DF, "DF"},
    {SCWDT, SCWDT_ENWD, "ENWD"}, {SCWDT, SCWDT_WDT, "WDT"}, {SCWDT, SCWDT_ENSC, "ENSC"},
    {SCWDT, SCWDT_SC, "SC"},
    {SETOV, SETOV_ENOV, "ENOV"}, {SETOV, SETOV_SLT, "SLT"}, {SETOV, SETOV_CN, "CN"},
};
/* clang-format on */

const char *ml5236_register_name(unsigned address) {
    return address < REGISTER_COUNT ? registers[address].name : "unmapped";
}

uint8_t ml5236_register_bits(unsigned address) {
    return address < REGISTER_COUNT ? registers[address].bits : 0xFF;
}

static void describe_result(char *text, unsigned address, unsigned code) {
    if (address < CURL)
        snprintf(text, ML5236_DESCRIPTION_SIZE, "%.3f V", ml5236_cell_v(code));
    else if (address == CURL)
        snprintf(text, ML5236_DESCRIPTION_SIZE, "%.4f V", code * VREF_V / CURRENT_CODE_MAX);
    else if (address < SNSL)
        snprintf(text, ML5236_DESCRIPTION_SIZE, "%.3f V", code * VREF_V / CODE_MAX);
    else
        snprintf(text, ML5236_DESCRIPTION_SIZE, "%.2f V", ml5236_terminal_v(code));
}

const char *ml5236_describe(char text[static ML5236_DESCRIPTION_SIZE], unsigned address,
                            const uint8_t *values, size_t count) {
    text[0] = '\0';
    if (address >= OVDETL && address < REGISTER_COUNT && address % 2 == 0 && count >= 2)
        describe_result(text, address, ml5236_pair(values));

    for (const Field *field = fields; field < fields + ELEMENTSOF(fields); field++) {
        if (field->address != address)
            continue;

        unsigned value = (unsigned)(values[0] & field->mask) >> __builtin_ctz(field->mask);
        if (__builtin_popcount(field->mask) > 1)
            text_append(text, ML5236_DESCRIPTION_SIZE, "%s%s=%u", text[0] ? " " : "", field->name, value);
        else if (value)
            text_append(text, ML5236_DESCRIPTION_SIZE, "%s%s", text[0] ? " " : "", field->name);
    }
    return text;
}
