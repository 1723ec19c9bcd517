#pragma once

/* The registers that the driver uses, their fields, scales and timing, under the datasheet's names. */

#define PAGE1(offset) (0x100 + (offset))
#define REGISTER_SPACE 0x200U
#define ROW_SIZE 16U /* a burst within one row is coherent */

enum {
    REG_C1 = 0x00,
    REG_E1 = 0x06,
    REG_TB1 = 0x0C,
    REG_C2 = 0x10,
    REG_C3 = 0x24,
    REG_E4 = 0x34,
    REG_TB4 = 0x3C,
    REG_I1MAX = 0x40,
    REG_I1MIN = 0x42,
    REG_WKUPACK = 0x70,
    REG_STATUS = 0x80,
    REG_STATVT = 0x81,
    REG_STATIP = 0x82,
    REG_STATTB = 0x86,
    REG_STATVCC = 0x87,
    REG_STATUSM = 0x88,
    REG_I1 = 0x90,
    REG_P1 = 0x93,
    REG_I2 = 0x96,
    REG_BAT = 0xA0,
    REG_TEMP = 0xA2,
    REG_VCC = 0xA4,
    REG_SLOT1 = 0xA6,
    REG_VREF = 0xAA,
    REG_DBGCNT = 0xD5,
    REG_EXTFAULTS = 0xDC,
    REG_FAULTS = 0xDD,
    REG_OCC1CTRL = 0xDE,
    REG_OCC2CTRL = 0xDF,
    REG_ACCCTRL1 = 0xE1,
    REG_ACCCTRL2 = 0xE2,
    REG_ACCIDB1 = 0xE4,
    REG_GPIO4HBCTRL = 0xE8,
    REG_TBCTRL = 0xE9,
    REG_SLOT1MUXN = 0xEB,

    REG_OPCTRL = 0xF0, /* this row is on both pages */
    REG_FCURGPIOCTRL = 0xF1,
    REG_FAMUXN = 0xF3,
    REG_FACTRL = 0xF5,
    REG_FIFOI1 = 0xF7,
    REG_FIFOAUX = 0xFA,
    REG_RDCVIADDR = 0xFC,
    REG_REGSCTRL = 0xFF,

    REG_EEPROMCTRL = PAGE1(0x50),
    REG_RS1TC2 = PAGE1(0x5C),
    REG_TB4TH = PAGE1(0x6C),
    REG_RS2TC2 = PAGE1(0x7C),
    REG_I1TH = PAGE1(0x80), /* each low threshold follows its high one */
    REG_I2TH = PAGE1(0x88),
    REG_BATTH = PAGE1(0x90),
    REG_TEMPTH = PAGE1(0x94),
    REG_VCCTH = PAGE1(0x98),
    REG_RSTUNLCK = PAGE1(0xA9),
    REG_RREF1 = PAGE1(0xAA),
    REG_RS1GC = PAGE1(0xB0),
    REG_RS2GC = PAGE1(0xB3),
    REG_RSRATIO = PAGE1(0xB6),
    REG_BATGC = PAGE1(0xB9),
    REG_MUXNSET1 = PAGE1(0xBC),
    REG_MUXPSET1 = PAGE1(0xBD),
    REG_MUXPSET2 = PAGE1(0xBF),
    REG_MUX1GC = PAGE1(0xC0),
    REG_MUX2GC = PAGE1(0xC3),
    REG_MUX3GC = PAGE1(0xC6),
    REG_MUX4GC = PAGE1(0xC9),
    REG_NTC1A = PAGE1(0xD0),
    REG_RS1TC = PAGE1(0xD9),
    REG_RS1T0 = PAGE1(0xDC),
    REG_ADCCONF = PAGE1(0xDF),
    REG_RS2TC = PAGE1(0xE9),
    REG_RS2T0 = PAGE1(0xEC),
    REG_DIGINFO = PAGE1(0xEE), /* ANAINFO follows */
};

#define STATUS_SIZE 8U  /* STATUS to STATVCC, and likewise their masks */
#define CONTROL_SIZE 6U /* OPCTRL to FACTRL */
#define FLOAT24_SIZE 3U

enum {
    STATUS_UVLOA = 1 << 0,
    STATUS_PORA = 1 << 1,
    STATUS_UVLOSTBY = 1 << 2,
    STATUS_UVLOD = 1 << 3,
    STATUS_ADCERR = 1 << 5,
    STATUS_TBERR = 1 << 6,

    /* Each low threshold's bit is the next above. */
    STATVT_BATH = 1 << 0,
    STATVT_TEMPH = 1 << 2,
    STATIP_I1H = 1 << 0,
    STATIP_I2H = 1 << 4,
    STATVCC_VCCH = 1 << 0,
    STATVCC_OCC1H = 1 << 2,
    STATVCC_OCC2H = 1 << 3,
    STATTB_T4TH = 1 << 3,

    EXTFAULTS_ERRORS = 0x3F,
    EXTFAULTS_HWMBISTEXEC = 1 << 7,
    FAULTS_TSD = 1 << 1,
    FAULTS_EXTCOMMERR = 1 << 3,
    FAULTS_CRCCFG = 1 << 6,
    FAULTS_CRCMEM = 1 << 7,

    OCC_EN = 1 << 0,
    OCC_DAC_SHIFT = 1,
    OCC_DGLT_SHIFT = 4,
    OCC_POL_POSITIVE = 1 << 6,
    OCC_POL_NEGATIVE = 2 << 6,

    ACC_POSITIVE = 1,
    ACC_NEGATIVE = 2,
    ACC_NEVER = 3,
    ACC3I2_SHIFT = 2,
    ACC4_SHIFT = 4,

    GPIO4HBEN = 1 << 0,
    TBCTRL_INTERNAL = 0x07,
    TBCTRL_DIV_SHIFT = 3,

    OPCTRL_SLEEP = 1 << 0,
    OPCTRL_CLR = 1 << 1,
    OPCTRL_SSHOT = 1 << 2,
    OPCTRL_CONT = 1 << 3,
    OPCTRL_ADJUPD = 1 << 5,
    OPCTRL_RST = 1 << 7,
    OPCTRL_SET_ONLY = OPCTRL_CLR | OPCTRL_SSHOT | OPCTRL_ADJUPD,

    MUXN_SOURCE = 3 << 6, /* MUXNCUREN with MUXNCURPOL */

    FACTRL_FACONV = 1 << 0,
    FACTRL_FACHA = 1 << 1,
    FACTRL_FACH1 = 1 << 2,
    FACTRL_FACH2 = 1 << 3,

    REGSCTRL_PAGE = 1 << 0,
    REGSCTRL_MLK_REQUEST = 1 << 4,
    REGSCTRL_MLK_LOCKED = 1 << 5,
    REGSCTRL_RDCVCONF = 1 << 7,

    EEPROM_INIT = 1 << 0,
    EEPROM_CHECK = 1 << 1,
    EEPROM_SAVE = 1 << 2,
    EEPROM_RESTORE = 1 << 3,
    EEPROM_COMMANDS = 0x0F,
    EEPROM_RESULT_SHIFT = 4,

    ADCCONF_P1ASV = 1 << 0,
    ADCCONF_P2ASV = 1 << 1,
    ADCCONF_NTC1 = 1 << 3,
    ADCCONF_NTC2 = 1 << 4,
    ADCCONF_NTCSLOT1 = 1 << 6,

    RSTUNLCK_KEY = 0x55,
};

/* Inputs V1 to V12 are 1 to 12. */
enum {
    MUX_AGND = 0,
    MUX_CF2M = 17,
    MUX_CF2P = 18,
    MUX_CF1M = 19,
    MUX_CF1P = 20,
    MUX_VREF2 = 22,
    MUX_VREF2_250K = 23,
};

#define GPIO_BITS 2U

typedef enum GpioDrive {
    GPIO_TRISTATE,
    GPIO_LOW,
    GPIO_TOGGLE,
    GPIO_HIGH,
} GpioDrive;

/* The order of the values in an RDCV reply, and of the FIFO registers. */
typedef enum FastLane {
    FAST_I1,
    FAST_I2,
    FAST_BAT,
    FAST_AUX,
    FAST_LANES,
} FastLane;

enum {
    HS_NEW = 0x0F,
    TAG_OK = 0x00,
    TAG_WROVR = 0xAA,
    FIFO_SAMPLE_SIZE = 3,
};

#define LSB_CURRENT_V 950e-9
#define LSB_TRACKED_CURRENT_V 3.8e-6 /* thresholds too, which the datasheet leaves unclear */
#define LSB_POWER_V2 5.8368e-6
#define LSB_VOLTAGE_V 375e-6
#define LSB_TEMPERATURE_K 0.2
#define LSB_SUPPLY_V 2.26e-3
#define LSB_FAST_CURRENT_V 7.60371e-6
#define LSB_FAST_VOLTAGE_V 375.183e-6
#define SHUNT_FULL_SCALE_V 0.124
#define VREF2_V 2.39

/* The longest that the datasheet allows, where it gives a range. */
#define CORE_STANDBY_US 20000
#define CORE_MEASURE_US 110000
#define CORE_MEASURE_MIN_US 90000
#define CORE_UPDATE_DELAY_US 23000 /* from the end of a conversion to the last register */
#define FAST_RESULT_US 1260
#define FAST_SAMPLE_US 782 /* nominal */
#define FAST_SAMPLE_MAX_US 821
#define GPIO_FACTRL_GAP_US 1000
#define ROUND_ROBIN_PAUSE_US 300000
