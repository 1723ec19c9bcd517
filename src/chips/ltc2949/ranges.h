#pragma once

/* The limits that the configuration and the driver both respect. */

#define SHUNT_RANGE_V 0.110 /* specified; full scale lies beyond */
#define INPUT_RANGE_V 4.8
#define OVERVOLTAGE_HEADROOM 1.1 /* the dividers' design voltage, over the full pack's */
#define FULL_RANGE_SUPPLY_V 5.0
#define LOW_SUPPLY_HEADROOM_V 1.5 /* what a lower supply must keep above every input */
#define SUPPLY_HIGH_V 14.2        /* the absolute maximum, less the usual error of its measurement */
#define DEAD_BAND_MAX_V (255 * 950e-9)
#define VREF_V 3.0
#define VREF_LOAD_MAX_A 0.5e-3
#define INPUT_COUNT 12U
#define GPIO_COUNT 5U
#define GPIO_HEARTBEAT 4U
#define GPIO_COMPARATORS 5U
#define GPIO_INPUT(gpio) ((gpio) + 7U) /* the input that shares its pin */
#define SLOT_COUNT 2U
#define SLOT_SHARERS_MAX 4U /* each costs 200 ms of the others' freshness */
