#pragma once

/* The model's own copy of the register map. An address on page 1 has PAGE1 added. */

enum {
    PAGE1 = 0x100,
    MAP_SIZE = 0x200,

    C1 = 0x00,
    E1 = 0x06,
    TB1 = 0x0C,
    C2 = 0x10,
    E2 = 0x16,
    TB2 = 0x1C,
    C3 = 0x24,
    TB3 = 0x2C,
    E4 = 0x34,
    TB4 = 0x3C,
    I1MAX = 0x40,
    TRACKING_END = 0x64,
    WKUPACK = 0x70,
    STATUS = 0x80,
    STATVT = 0x81,
    STATIP = 0x82,
    STATC = 0x83,
    STATE = 0x84,
    STATCEOF = 0x85,
    STATTB = 0x86,
    STATVCC = 0x87,
    STATUSM = 0x88,
    I1 = 0x90,
    P1 = 0x93,
    I2 = 0x96,
    P2 = 0x99,
    I1AVG = 0x9C,
    BAT = 0xA0,
    TEMP = 0xA2,
    VCC = 0xA4,
    SLOT1 = 0xA6,
    SLOT2 = 0xA8,
    VREF = 0xAA,
    I2AVG = 0xAC,
    I1AVG_COPY = 0xB0, /* the history follows */
    I2AVG_COPY = 0xC0,
    DBGCNT = 0xD5,
    EXTFAULTS = 0xDC,
    FAULTS = 0xDD,
    OCC1CTRL = 0xDE,
    ACCCTRL1 = 0xE1,
    ACCCTRL2 = 0xE2,
    ACCIDB1 = 0xE4,
    GPIO4HBCTRL = 0xE8,
    TBCTRL = 0xE9,
    SLOT1MUXN = 0xEB,
    OPCTRL = 0xF0, /* from here on, both pages are the same */
    FCURGPIOCTRL = 0xF1,
    FGPIOCTRL = 0xF2,
    FAMUXN = 0xF3,
    FAMUXP = 0xF4,
    FACTRL = 0xF5,
    FIFOI1 = 0xF7,
    FIFOAUX = 0xFA,
    RDCVIADDR = 0xFC,
    REGSCTRL = 0xFF,

    C1TH = PAGE1 + 0x00,
    TB1TH = PAGE1 + 0x0C,
    C3TH = PAGE1 + 0x44,
    EEPROMCTRL = PAGE1 + 0x50,
    RS1TC2 = PAGE1 + 0x5C,
    E4TH = PAGE1 + 0x64,
    RS2TC2 = PAGE1 + 0x7C,
    I1TH = PAGE1 + 0x80,
    VCCTH = PAGE1 + 0x98,
    SLOT1TH = PAGE1 + 0xA0,
    SLOT2TH = PAGE1 + 0xA4,
    RSTUNLCK = PAGE1 + 0xA9,
    RREF1 = PAGE1 + 0xAA,
    RS1GC = PAGE1 + 0xB0,
    RSRATIO = PAGE1 + 0xB6,
    BATGC = PAGE1 + 0xB9,
    MUXNSET1 = PAGE1 + 0xBC,
    MUX1GC = PAGE1 + 0xC0,
    MUXNSET3 = PAGE1 + 0xCC,
    NTC1A = PAGE1 + 0xD0,
    RS1TC = PAGE1 + 0xD9,
    RS1T0 = PAGE1 + 0xDC,
    ADCCONF = PAGE1 + 0xDF,
    DIGINFO = PAGE1 + 0xEE,
    ANAINFO = PAGE1 + 0xEF,

    ROW = 0x10,
    FLOAT24_SIZE = 3,
    STATUS_REGISTERS = 8,
};

enum {
    UVLOA = 1 << 0, /* STATUS */
    PORA = 1 << 1,
    UVLOSTBY = 1 << 2,
    UVLOD = 1 << 3,
    UPDATE = 1 << 4,
    ADCERR = 1 << 5,
    TBERR = 1 << 6,

    OCC1H = 1 << 2, /* STATVCC */
    OCC2H = 1 << 3,

    HWMBISTEXEC = 1 << 7, /* EXTFAULTS */

    TSD = 1 << 1, /* FAULTS */
    EXTCOMMERR = 1 << 3,

    OCCEN = 1 << 0,
    GPIO4HBEN = 1 << 0,

    SLEEP = 1 << 0, /* OPCTRL */
    CLR = 1 << 1,
    SSHOT = 1 << 2,
    CONT = 1 << 3,
    ADJUPD = 1 << 5,
    RST = 1 << 7,

    MUXPCURPOL = 1 << 4, /* FCURGPIOCTRL */
    MUXPCUREN = 1 << 5,
    MUXNCURPOL = 1 << 6,
    MUXNCUREN = 1 << 7,

    FACONV = 1 << 0, /* FACTRL */
    FACHA = 1 << 1,
    FACH1 = 1 << 2,
    FACH2 = 1 << 3,

    PAGE = 1 << 0, /* REGSCTRL */
    BCREN = 1 << 2,
    MLK_REQUESTED = 1 << 4,
    MLK_LOCKED = 1 << 5,
    RDCVCONF = 1 << 7,

    P1ASV = 1 << 0, /* ADCCONF */
    P2ASV = 1 << 1,
    NTC1 = 1 << 3,
    NTCSLOT1 = 1 << 6,

    INIT = 1 << 0, /* EEPROMCTRL; each result is four bits higher */
    CHECK = 1 << 1,
    SAVE = 1 << 2,
    RESTORE = 1 << 3,
    EEPROM_COMMANDS = 0x0F,

    RESET_KEY = 0x55,
};

enum {
    MUX_AGND = 0,
    MUX_V8 = 8,
    MUX_V12 = 12,
    MUX_VBATM = 15,
    MUX_VBATP = 16,
    MUX_CF2M = 17,
    MUX_CF2P = 18,
    MUX_CF1M = 19,
    MUX_CF1P = 20,
    MUX_RESERVED = 21,
    MUX_VREF2 = 22,
    MUX_VREF2_250K = 23,
};

enum {
    DRIVE_TRISTATE,
    DRIVE_LOW,
    DRIVE_TOGGLE,
    DRIVE_HIGH,
};
