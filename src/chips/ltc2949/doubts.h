#pragma once

#include <bmsd/monitor.h>

/* The entries of ltc2949_doubts that the probe can show. */
enum {
    DOUBT_BOOT,
    DOUBT_LEAD_IN,
    DOUBT_IDENTITY,
    DOUBT_SOURCES,
    DOUBT_TB4,
};

extern const ChipDoubt ltc2949_doubts[];
