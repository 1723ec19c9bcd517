#pragma once

/* One chip: its place in the pack, what its registers should hold, and what they last held. */

#include "chips/tle9012/registers.h"
#include "chips/tle9012/scale.h"

/* What the chip's own checks can report. */
typedef enum FindingKind {
    FINDING_OPEN_LOAD,
    FINDING_OVERVOLTAGE,
    FINDING_UNDERVOLTAGE,
    FINDING_BLEED_OVERCURRENT,
    FINDING_BLEED_UNDERCURRENT,
    FINDING_NTC_OPEN,
    FINDING_NTC_SHORT,
    FINDING_NTC_HOT,
    FINDING_NTC_MULTIPLEXER,
    FINDING_DIE_HOT,
    FINDING_ADC,
    FINDING_REGISTER_CRC,
    FINDING_INTERNAL,
    FINDING_COUNT,
} FindingKind;

/* A cleared flag takes some rounds to come back, so a finding stands until it has stayed away for a whole
 * window. The masks have a bit for each channel, or bit 0 for the whole chip. */
typedef struct Finding {
    uint16_t this_window;
    uint16_t last_window;
    unsigned sightings;
    int64_t window_end_us;
} Finding;

/* What the driver compares by itself. */
typedef enum CrossCheck {
    CHECK_CONVERSION,
    CHECK_HIGHEST_CELL,
    CHECK_LOWEST_CELL,
    CHECK_BLOCK,
    CHECK_REFERENCE_RESISTOR,
    CHECK_COUNT,
} CrossCheck;

typedef struct Node {
    unsigned number; /* from 1 at the negative end */
    unsigned first_cell;
    unsigned n_cells;
    unsigned first_sensor;
    unsigned n_sensors;

    uint16_t desired[REGISTER_COUNT];
    uint16_t value[REGISTER_COUNT];
    RegisterSet dirty;  /* to be written */
    RegisterSet wanted; /* to be read */
    RegisterSet heard;  /* read since this set was last emptied */
    unsigned mismatches;

    /* A damaged write can pass the CRC and make a sound node look faulty. So a new symptom first has the
     * settings behind it read, and if one was wrong, the flags of the next cycles are put down to that. */
    RegisterSet suspects;
    unsigned excused_cycles;

    unsigned scvm_updates;
    uint16_t last_pcvm[TLE_CHANNELS];
    int64_t sensors_read_us;
    unsigned sensors_renewed; /* a bit for each, since sensors_renewed_us */
    int64_t sensors_renewed_us;
    unsigned open_readings[TLE_THERMISTORS]; /* in a row, behind a parallel resistor */
    /* While a wire may be open without its flag yet; 0 once the readings are sound. */
    int64_t doubted_until_us;
    bool takes_any_rise; /* the open-load check has no lower limit */
    double die_c[2];
    unsigned misses[CHECK_COUNT]; /* in a row */
    Finding findings[FINDING_COUNT];
    bool has_findings;
    bool has_tested_resistor;
    unsigned false_heat_flags;
} Node;

/* A node with fewer than 12 cells has them on its top inputs. */
static inline unsigned node_first_channel(const Node *node) {
    return TLE_CHANNELS - node->n_cells;
}

static inline unsigned node_channels(const Node *node) {
    return (unsigned)SPAN(node_first_channel(node), node->n_cells);
}

static inline unsigned node_finding(const Node *node, FindingKind kind) {
    return node->findings[kind].this_window | node->findings[kind].last_window;
}

static inline void node_write(Node *node, Register reg, unsigned value) {
    node->desired[reg] = (uint16_t)value;
    node->dirty |= ONLY(reg);
}

/* Writes only a change. */
static inline void node_set(Node *node, Register reg, unsigned value) {
    if (node->desired[reg] != value)
        node_write(node, reg, value);
}

/* Flags are cleared by writing 0 and kept by writing 1, so one that rose since the read is not lost. */
static inline void node_clear_flags(Node *node, unsigned flags) {
    node_write(node, GEN_DIAG, DIAG_FAULTS & ~flags);
}
