/* What no document confirms about the chip. docs/chips/tle9012.md says how the driver copes with each. */

#include "chips/tle9012/probe.h"

const ChipDoubt tle_doubts[] = {
    [DOUBT_RATE] = {"the UART's true rate", "the one that its driver reports"},
    [DOUBT_SLEEP_REPLY] = {"a reply to the order to sleep", "either"},
    [DOUBT_ID_REPLY] = {"a reply to a new ID", "either"},
    [DOUBT_ID_PAUSE] = {"the pause that a node needs after its ID", "no more than tle9012.id_pause"},
    [DOUBT_WATCHDOG] = {"the watchdog's count", "it reads back as written, less the time since"},
    [DOUBT_ORDER] = {"the order of a multi-read's answers", "any"},
    [DOUBT_COUNTER] = {"the SCVM update counter", "it moves with every start"},
    [DOUBT_ALIGNMENT] = {"where results below 16 bits stand", "left or right"},
    [DOUBT_OPEN_LOAD] = {"the drop in the open-load check", "the test current times RF"},
    [DOUBT_SETTLING] = {"thermistors with rounds under 42 ms", "skipped rounds let their current settle"},
    {"a pause within a command", "it drops the command, or four tries get past it"},
    {"broadcasts without a final node or an ID", "nothing"},
    {"a second write of an ID, and commands beyond the final node", "nothing"},
    {"five reset values, and what unused inputs read", "nothing"},
    {"the thermistor threshold in another current range", "it holds, until readings refute it"},
    {"what a fault does to balancing, and after how many rounds", "it stops it, after error_rounds"},
    {"the drop that an external balancing transistor causes", "its current times ROC/UC adds to RF's"},
    {"FAULT_MASK and ERRQ, which `bmsctl run tle9012 error-test` tries", "1 signals; ERRQ latches"},
    {0},
};
