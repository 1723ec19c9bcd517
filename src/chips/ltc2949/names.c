#include "chips/ltc2949/names.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "chips/ltc2949/coding.h"
#include "chips/ltc2949/registers.h"

/* clang-format off */
#define COUNT(address, size, name) {address, size, name, FORMAT_COUNT, 0, NULL, 0}
#define NUMBER(address, size, name) {address, size, name, FORMAT_UNSIGNED, 0, NULL, 0}
#define SCALED(address, size, name, scale) {address, size, name, FORMAT_SCALED, scale}
#define FIELDS(address, name, fields) {address, 1, name, FORMAT_FIELDS, 0, fields, 0}
#define MUX(address, name) {address, 1, name, FORMAT_MUX, 0, NULL, 0}
#define FLOAT(address, size, name) {address, size, name, FORMAT_FLOAT24, 0, NULL, 0}
/* clang-format on */

#define CURRENT LSB_CURRENT_V, "V", 0
#define AVERAGE LSB_CURRENT_V / 4, "V", 0
#define TRACKED_CURRENT LSB_TRACKED_CURRENT_V, "V", 0
#define POWER(bit) LSB_POWER_V2, "V^2", bit
#define TRACKED_POWER(bit) 4 * LSB_POWER_V2, "V^2", bit
#define VOLTAGE(bit) LSB_VOLTAGE_V, "V", bit
#define TEMPERATURE LSB_TEMPERATURE_K, "degC", 0
#define SUPPLY LSB_SUPPLY_V, "V", 0

#define LSB_POWER_AS_VOLTAGE_V 46.875e-6

/* Page 1 starts at 0x100. */
static const RegisterName names[] = {
    COUNT(0x000, 6, "C1"),
    COUNT(0x006, 6, "E1"),
    NUMBER(0x00C, 4, "TB1"),
    COUNT(0x010, 6, "C2"),
    COUNT(0x016, 6, "E2"),
    NUMBER(0x01C, 4, "TB2"),
    COUNT(0x024, 8, "C3"),
    NUMBER(0x02C, 4, "TB3"),
    COUNT(0x034, 8, "E4"),
    NUMBER(0x03C, 4, "TB4"),
    SCALED(0x040, 2, "I1MAX", TRACKED_CURRENT),
    SCALED(0x042, 2, "I1MIN", TRACKED_CURRENT),
    SCALED(0x044, 2, "P1MAX", TRACKED_POWER(ADCCONF_P1ASV)),
    SCALED(0x046, 2, "P1MIN", TRACKED_POWER(ADCCONF_P1ASV)),
    SCALED(0x048, 2, "I2MAX", TRACKED_CURRENT),
    SCALED(0x04A, 2, "I2MIN", TRACKED_CURRENT),
    SCALED(0x04C, 2, "P2MAX", TRACKED_POWER(ADCCONF_P2ASV)),
    SCALED(0x04E, 2, "P2MIN", TRACKED_POWER(ADCCONF_P2ASV)),
    SCALED(0x050, 2, "BATMAX", VOLTAGE(0)),
    SCALED(0x052, 2, "BATMIN", VOLTAGE(0)),
    SCALED(0x054, 2, "TEMPMAX", TEMPERATURE),
    SCALED(0x056, 2, "TEMPMIN", TEMPERATURE),
    SCALED(0x058, 2, "VCCMAX", SUPPLY),
    SCALED(0x05A, 2, "VCCMIN", SUPPLY),
    SCALED(0x05C, 2, "SLOT1MAX", VOLTAGE(ADCCONF_NTC1)),
    SCALED(0x05E, 2, "SLOT1MIN", VOLTAGE(ADCCONF_NTC1)),
    SCALED(0x060, 2, "SLOT2MAX", VOLTAGE(ADCCONF_NTC2)),
    SCALED(0x062, 2, "SLOT2MIN", VOLTAGE(ADCCONF_NTC2)),
    NUMBER(0x070, 1, "WKUPACK"),
    FIELDS(0x080, "STATUS", "UVLOA PORA UVLOSTBY UVLOD UPDATE ADCERR TBERR"),
    FIELDS(0x081, "STATVT", "BATH BATL TEMPH TEMPL SLOT1H SLOT1L SLOT2H SLOT2L"),
    FIELDS(0x082, "STATIP", "I1H I1L P1H P1L I2H I2L P2H P2L"),
    FIELDS(0x083, "STATC", "C1H C1L C2H C2L C3H C3L"),
    FIELDS(0x084, "STATE", "E1H E1L E2H E2L - - E4H E4L"),
    FIELDS(0x085, "STATCEOF", "C1OVF C2OVF C3OVF - E1OVF E2OVF - E4OVF"),
    FIELDS(0x086, "STATTB", "T1TH T2TH T3TH T4TH T1OVF T2OVF T3OVF T4OVF"),
    FIELDS(0x087, "STATVCC", "VCCH VCCL OCC1H OCC2H"),
    FIELDS(0x088, "STATUSM", "UVLOA PORA UVLOSTBY UVLOD UPDATE ADCERR TBERR"),
    FIELDS(0x089, "STATVTM", "BATH BATL TEMPH TEMPL SLOT1H SLOT1L SLOT2H SLOT2L"),
    FIELDS(0x08A, "STATIPM", "I1H I1L P1H P1L I2H I2L P2H P2L"),
    FIELDS(0x08B, "STATCM", "C1H C1L C2H C2L C3H C3L"),
    FIELDS(0x08C, "STATEM", "E1H E1L E2H E2L - - E4H E4L"),
    FIELDS(0x08D, "STATCEOFM", "C1OVF C2OVF C3OVF - E1OVF E2OVF - E4OVF"),
    FIELDS(0x08E, "STATTBM", "T1TH T2TH T3TH T4TH T1OVF T2OVF T3OVF T4OVF"),
    FIELDS(0x08F, "STATVCCM", "VCCH VCCL OCC1H OCC2H"),
    SCALED(0x090, 3, "I1", CURRENT),
    SCALED(0x093, 3, "P1", POWER(ADCCONF_P1ASV)),
    SCALED(0x096, 3, "I2", CURRENT),
    SCALED(0x099, 3, "P2", POWER(ADCCONF_P2ASV)),
    SCALED(0x09C, 3, "I1AVG", AVERAGE),
    SCALED(0x0A0, 2, "BAT", VOLTAGE(0)),
    SCALED(0x0A2, 2, "TEMP", TEMPERATURE),
    SCALED(0x0A4, 2, "VCC", SUPPLY),
    SCALED(0x0A6, 2, "SLOT1", VOLTAGE(ADCCONF_NTC1)),
    SCALED(0x0A8, 2, "SLOT2", VOLTAGE(ADCCONF_NTC2)),
    SCALED(0x0AA, 2, "VREF", VOLTAGE(0)),
    SCALED(0x0AC, 3, "I2AVG", AVERAGE),
    SCALED(0x0B3, 3, "I1H1", CURRENT),
    SCALED(0x0B6, 3, "I1H2", CURRENT),
    SCALED(0x0B9, 3, "I1H3", CURRENT),
    SCALED(0x0BC, 3, "I1H4", CURRENT),
    SCALED(0x0C3, 3, "I2H1", CURRENT),
    SCALED(0x0C6, 3, "I2H2", CURRENT),
    SCALED(0x0C9, 3, "I2H3", CURRENT),
    SCALED(0x0CC, 3, "I2H4", CURRENT),
    NUMBER(0x0D5, 1, "DBGCNT"),
    FIELDS(0x0DC, "EXTFAULTS", "HD1BITERR ROMERR MEMERR FCAERR XRAMERR IRAMERR - HWMBISTEXEC"),
    FIELDS(0x0DD, "FAULTS", "PROMERR TSD INTCOMMERR EXTCOMMERR FAERR HWBIST CRCCFG CRCMEM"),
    FIELDS(0x0DE, "OCC1CTRL", "EN DAC:3 DGLT:2 POL:2"),
    FIELDS(0x0DF, "OCC2CTRL", "EN DAC:3 DGLT:2 POL:2"),
    FIELDS(0x0E1, "ACCCTRL1", "ACC1I1:2 ACC2I2:2"),
    FIELDS(0x0E2, "ACCCTRL2", "ACC3I1:2 ACC3I2:2 ACC4I1:2 ACC4I2:2"),
    NUMBER(0x0E4, 1, "ACCIDB1"),
    NUMBER(0x0E5, 1, "ACCIDB2"),
    FIELDS(0x0E8, "GPIO4HBCTRL", "GPIO4HBEN"),
    FIELDS(0x0E9, "TBCTRL", "PRE:3 DIV:5"),
    MUX(0x0EB, "SLOT1MUXN"),
    MUX(0x0EC, "SLOT1MUXP"),
    MUX(0x0ED, "SLOT2MUXN"),
    MUX(0x0EE, "SLOT2MUXP"),
    FIELDS(0x0F0, "OPCTRL", "SLEEP CLR SSHOT CONT - ADJUPD - RST"),
    FIELDS(0x0F1, "FCURGPIOCTRL", "GPIO5CTRL:2 - - MUXPCURPOL MUXPCUREN MUXNCURPOL MUXNCUREN"),
    FIELDS(0x0F2, "FGPIOCTRL", "GPIO1CTRL:2 GPIO2CTRL:2 GPIO3CTRL:2 GPIO4CTRL:2"),
    MUX(0x0F3, "FAMUXN"),
    MUX(0x0F4, "FAMUXP"),
    FIELDS(0x0F5, "FACTRL", "FACONV FACHA FACH1 FACH2"),
    NUMBER(0x0FC, 1, "RDCVIADDR"),
    FIELDS(0x0FF, "REGSCTRL", "PAGE - BCREN - MLK:2 - RDCVCONF"),
    COUNT(0x100, 6, "C1TH"),
    COUNT(0x106, 6, "C1TL"),
    NUMBER(0x10C, 4, "TB1TH"),
    COUNT(0x110, 6, "E1TH"),
    COUNT(0x116, 6, "E1TL"),
    NUMBER(0x11C, 4, "USER1"),
    COUNT(0x120, 6, "C2TH"),
    COUNT(0x126, 6, "C2TL"),
    NUMBER(0x12C, 4, "TB2TH"),
    COUNT(0x130, 6, "E2TH"),
    COUNT(0x136, 6, "E2TL"),
    NUMBER(0x13C, 4, "USER2"),
    COUNT(0x144, 8, "C3TH"),
    NUMBER(0x14C, 4, "TB3TH"),
    FIELDS(0x150, "EEPROMCTRL", "INIT CHECK SAVE RESTORE INITRSL CHECKRSL SAVERSL RESTORERSL"),
    COUNT(0x154, 8, "C3TL"),
    FLOAT(0x15C, 3, "RS1TC2"),
    COUNT(0x164, 8, "E4TH"),
    NUMBER(0x16C, 4, "TB4TH"),
    COUNT(0x174, 8, "E4TL"),
    FLOAT(0x17C, 3, "RS2TC2"),
    SCALED(0x180, 2, "I1TH", TRACKED_CURRENT),
    SCALED(0x182, 2, "I1TL", TRACKED_CURRENT),
    SCALED(0x184, 2, "P1TH", TRACKED_POWER(ADCCONF_P1ASV)),
    SCALED(0x186, 2, "P1TL", TRACKED_POWER(ADCCONF_P1ASV)),
    SCALED(0x188, 2, "I2TH", TRACKED_CURRENT),
    SCALED(0x18A, 2, "I2TL", TRACKED_CURRENT),
    SCALED(0x18C, 2, "P2TH", TRACKED_POWER(ADCCONF_P2ASV)),
    SCALED(0x18E, 2, "P2TL", TRACKED_POWER(ADCCONF_P2ASV)),
    SCALED(0x190, 2, "BATTH", VOLTAGE(0)),
    SCALED(0x192, 2, "BATTL", VOLTAGE(0)),
    SCALED(0x194, 2, "TEMPTH", TEMPERATURE),
    SCALED(0x196, 2, "TEMPTL", TEMPERATURE),
    SCALED(0x198, 2, "VCCTH", SUPPLY),
    SCALED(0x19A, 2, "VCCTL", SUPPLY),
    SCALED(0x1A0, 2, "SLOT1TH", VOLTAGE(ADCCONF_NTC1)),
    SCALED(0x1A2, 2, "SLOT1TL", VOLTAGE(ADCCONF_NTC1)),
    SCALED(0x1A4, 2, "SLOT2TH", VOLTAGE(ADCCONF_NTC2)),
    SCALED(0x1A6, 2, "SLOT2TL", VOLTAGE(ADCCONF_NTC2)),
    NUMBER(0x1A9, 1, "RSTUNLCK"),
    FLOAT(0x1AA, 3, "RREF1"),
    FLOAT(0x1AD, 3, "RREF2"),
    FLOAT(0x1B0, 3, "RS1GC"),
    FLOAT(0x1B3, 3, "RS2GC"),
    FLOAT(0x1B6, 3, "RSRATIO"),
    FLOAT(0x1B9, 3, "BATGC"),
    MUX(0x1BC, "MUXNSET1"),
    MUX(0x1BD, "MUXPSET1"),
    MUX(0x1BE, "MUXNSET2"),
    MUX(0x1BF, "MUXPSET2"),
    FLOAT(0x1C0, 3, "MUX1GC"),
    FLOAT(0x1C3, 3, "MUX2GC"),
    FLOAT(0x1C6, 3, "MUX3GC"),
    FLOAT(0x1C9, 3, "MUX4GC"),
    MUX(0x1CC, "MUXNSET3"),
    MUX(0x1CD, "MUXPSET3"),
    MUX(0x1CE, "MUXNSET4"),
    MUX(0x1CF, "MUXPSET4"),
    FLOAT(0x1D0, 3, "NTC1A"),
    FLOAT(0x1D3, 3, "NTC1B"),
    FLOAT(0x1D6, 3, "NTC1C"),
    FLOAT(0x1D9, 3, "RS1TC"),
    FLOAT(0x1DC, 2, "RS1T0"),
    FIELDS(0x1DF, "ADCCONF", "P1ASV P2ASV - NTC1 NTC2 - NTCSLOT1"),
    FLOAT(0x1E0, 3, "NTC2A"),
    FLOAT(0x1E3, 3, "NTC2B"),
    FLOAT(0x1E6, 3, "NTC2C"),
    FLOAT(0x1E9, 3, "RS2TC"),
    FLOAT(0x1EC, 2, "RS2T0"),
    NUMBER(0x1EE, 1, "DIGINFO"),
    NUMBER(0x1EF, 1, "ANAINFO"),
};

const RegisterName *ltc2949_find_register(unsigned address) {
    for (size_t i = 0; i < ELEMENTSOF(names); i++)
        if (names[i].address == address)
            return &names[i];
    return NULL;
}

static void describe_fields(const char *fields, unsigned value, char *text) {
    text[0] = '\0';
    while (*fields) {
        int length = (int)strcspn(fields, ": ");
        unsigned width = fields[length] == ':' ? (unsigned)(fields[length + 1] - '0') : 1;
        unsigned field = value & ((1U << width) - 1);
        const char *space = text[0] ? " " : "";

        if (width > 1)
            text_append(text, REGISTER_TEXT_SIZE, "%s%.*s=%u", space, length, fields, field);
        else if (field && *fields != '-')
            text_append(text, REGISTER_TEXT_SIZE, "%s%.*s", space, length, fields);
        value >>= width;
        fields += strcspn(fields, " ");
        fields += *fields == ' ';
    }
    if (!text[0])
        snprintf(text, REGISTER_TEXT_SIZE, "none");
}

static void describe_scaled(const RegisterName *name, double counts, uint8_t adcconf, char *text) {
    unsigned other_meaning = adcconf & name->adcconf_bit;

    if (other_meaning & (ADCCONF_NTC1 | ADCCONF_NTC2))
        snprintf(text, REGISTER_TEXT_SIZE, "%.6g degC", counts * LSB_TEMPERATURE_K);
    else if (other_meaning)
        snprintf(text, REGISTER_TEXT_SIZE, "%.6g V",
                 counts * name->lsb / LSB_POWER_V2 * LSB_POWER_AS_VOLTAGE_V);
    else
        snprintf(text, REGISTER_TEXT_SIZE, "%.6g %s", counts * name->lsb, name->text);
}

void ltc2949_describe_register(const RegisterName *name, const uint8_t *bytes, uint8_t adcconf,
                               char text[REGISTER_TEXT_SIZE]) {
    static const char *const inputs[] = {"AGND", "V1",   "V2",   "V3",       "V4",    "V5",
                                         "V6",   "V7",   "V8",   "V9",       "V10",   "V11",
                                         "V12",  "IMT",  "IPT",  "VBATM",    "VBATP", "CF2M",
                                         "CF2P", "CF1M", "CF1P", "reserved", "VREF2", "VREF2_250k"};
    int64_t value = ltc2949_get(bytes, name->size);

    switch (name->format) {
    case FORMAT_COUNT:
        snprintf(text, REGISTER_TEXT_SIZE, "%" PRId64, value);
        break;
    case FORMAT_UNSIGNED:
        snprintf(text, REGISTER_TEXT_SIZE, "%" PRId64, value & ((INT64_C(1) << 8 * name->size) - 1));
        break;
    case FORMAT_SCALED:
        describe_scaled(name, (double)value, adcconf, text);
        break;
    case FORMAT_FIELDS:
        describe_fields(name->text, bytes[0], text);
        break;
    case FORMAT_MUX:
        snprintf(text, REGISTER_TEXT_SIZE, "%s",
                 bytes[0] < ELEMENTSOF(inputs) ? inputs[bytes[0]] : "reserved");
        break;
    case FORMAT_FLOAT24:
        snprintf(text, REGISTER_TEXT_SIZE, "%.6g",
                 ltc2949_get_float24(
                     (const uint8_t[]){bytes[0], bytes[1], name->size == FLOAT24_SIZE ? bytes[2] : 0}));
        break;
    }
}
