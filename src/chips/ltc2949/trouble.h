#pragma once

/* Everything that the driver can find wrong, in the words of the monitor's state, its alarms and the probe.
 */

typedef enum Trouble {
    TROUBLE_NONE,
    TROUBLE_PORT,
    TROUBLE_SILENT,
    TROUBLE_SDO_LOW,
    TROUBLE_PEC,
    TROUBLE_BOOTING,
    TROUBLE_WRITE,
    TROUBLE_LOCK,
    TROUBLE_COMMAND,
    TROUBLE_NO_CONVERSION,
    TROUBLE_RDCVCONF,
    TROUBLE_RESET,
    TROUBLE_THERMAL,
    TROUBLE_UPSET,
    TROUBLE_FROZEN,
    TROUBLE_CLOCK,
    TROUBLE_SUPPLY,
    TROUBLE_INTERNAL,
    TROUBLE_VREF,
    TROUBLE_VREF2,
    TROUBLE_LEAKAGE,
    TROUBLE_SHUNT1_WIRE,
    TROUBLE_SHUNT2_WIRE,
    TROUBLE_SHUNT_THERMISTOR,
    TROUBLE_EEPROM,
    TROUBLE_COUNT,
} Trouble;

typedef struct TroubleInfo {
    const char *cause;
    const char *check;
} TroubleInfo;

const TroubleInfo *ltc2949_trouble_info(Trouble trouble);
/* For an error of the link. */
Trouble ltc2949_trouble_from_error(int error);
