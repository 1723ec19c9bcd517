/* What no document confirms about the chip. docs/chips/ml5236.md says what follows if each is wrong. */

#include "chips/ml5236/probe.h"

const ChipDoubt ml5236_doubts[] = {
    [DOUBT_FRAMES] = {"the frame layout", "command, count, data, and a CRC over all three"},
    [DOUBT_CRC_START] = {"the CRC's start value", "ml5236.crc_start"},
    [DOUBT_UNUSED_BITS] = {"unused register bits", "they read 0"},
    [DOUBT_STATUS] = {"how soon STATUS shows a FET", "within 0.5 s"},
    [DOUBT_WAKE_TIME] = {"the settling of VREG and VREF", "within ml5236.wake_time"},
    [DOUBT_TDRV] = {"the drop across TDRV", "none"},
    {"SETOV's bit CN2", "writable"},
    {"what ends STATUS.OV, WDT and CKSP", "nothing, but CKSP ends when the clock runs"},
    {"closing the charge FET during an overvoltage", "the chip allows it"},
    {"frames in power-down", "a short read every 2 s does no harm"},
    {"the leakage of an open input", "under 0.25 V from a pulse to the next scan"},
    {"the short-circuit comparator while zeroing", "it keeps watch"},
    {0},
};
