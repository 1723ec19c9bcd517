/* What no document confirms about the chip. docs/chips/ltc2949.md says what follows if each is wrong. */

#include "chips/ltc2949/doubts.h"

const ChipDoubt ltc2949_doubts[] = {
    [DOUBT_BOOT] = {"the answers of a booting chip", "01 in every byte, or at least SLEEP set"},
    [DOUBT_LEAD_IN] = {"a lone FF byte before each frame", "the chip ignores it"},
    [DOUBT_IDENTITY] = {"DIGINFO and ANAINFO", "8x, and 20 to 27"},
    [DOUBT_SOURCES] = {"the current sources in single shots",
                       "12 mV on a whole wire, over 0.5 V on an open one"},
    [DOUBT_TB4] = {"TB4", "it counts whatever the current's sign"},
    {"the step of the current thresholds", "3.8 uV"},
    {"a fast result above full scale", "it wraps to below -110 mV"},
    {"DBGCNT", "it restarts 23 ms after each conversion"},
    {"a slot's new input", "taken with the next cycle that begins"},
    {"the source of MUXN in the round robin", "it leaves BAT, TEMP and VCC alone"},
    {"FACTRL on leaving CONT", "either cleared or kept"},
    {"a chip select after the order to sleep", "it calls the sleep off"},
    {0},
};
