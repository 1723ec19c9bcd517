/* The cell inputs and their balancing switches.
 *
 * The chip has no open-wire test, and an input whose wire is open keeps a plausible voltage on its
 * capacitors. So between cycles every third switch is closed for a moment. A wired input recovers at once. An
 * open one stays empty while its neighbour reads both cells, and the next ordinary scan shows it. */

#include "chips/ml5236/driver.h"

#define PULSE_US 1000      /* several time constants of the largest capacitor and the weakest switch */
#define LEAKED_INPUT_V 1.0 /* an emptied input, after leakage; told from a cell by its neighbour */
#define DISTURBED_V 0.2
#define EVERY_THIRD 0x1249U

unsigned ml5236_scan_control(const Driver *driver) {
    return VMEAS_SCAN | (driver_cells(driver) - 1);
}

static int read_cells(Driver *driver, double *cell_v) {
    unsigned n_cells = driver_cells(driver);
    uint8_t codes[2 * INPUT_COUNT];

    int r = ml5236_read(&driver->link, VCELL1L + 2 * driver_first_input(driver), codes, 2 * n_cells);
    for (unsigned cell = 0; r >= 0 && cell < n_cells; cell++)
        cell_v[cell] = ml5236_cell_v(ml5236_pair(codes + 2 * cell));
    return r;
}

/* Whether a cell reads well above most others, as the neighbour of an emptied input does. */
static bool stands_out(const double *cell_v, unsigned n_cells, unsigned cell) {
    unsigned n_lower = 0;

    for (unsigned other = 0; cell < n_cells && other < n_cells; other++)
        n_lower += cell_v[other] < cell_v[cell] - LEAKED_INPUT_V;
    return n_lower > n_cells / 2;
}

int ml5236_find_open_wire(const double *cell_v, unsigned n_cells, unsigned cell) {
    if (cell_v[cell] >= LEAKED_INPUT_V)
        return -1;
    if (cell + 1 < n_cells && cell_v[cell + 1] > CELL_RANGE_MAX_V)
        return (int)cell + 1;
    if (cell > 0 && cell_v[cell - 1] > CELL_RANGE_MAX_V)
        return (int)cell;
    if (cell_v[cell] >= EMPTY_INPUT_V)
        return -1;

    /* Two cells of a low voltage stay within the range, and the stack's end wires have no cell to double. */
    bool is_below = cell == 0 ? !stands_out(cell_v, n_cells, 1) : stands_out(cell_v, n_cells, cell - 1);
    return (int)(is_below ? cell : cell + 1);
}

static unsigned cells_beside(int wire) {
    return 3U << wire >> 1;
}

/* Lists the open wires, and returns the cells on either side of them. */
static unsigned list_open_wires(Driver *driver, const double *cell_v) {
    unsigned n_cells = driver_cells(driver);
    unsigned cells = 0;

    if (driver->unwired_cells)
        monitor_lower(driver->monitor, ALARM_OPEN_WIRE);
    for (unsigned cell = 0; cell < n_cells; cell++) {
        int wire = ml5236_find_open_wire(cell_v, n_cells, cell);
        if (wire < 0)
            continue;

        cells |= cells_beside(wire);
        monitor_raise(driver->monitor, (Alarm){.kind = ALARM_OPEN_WIRE,
                                               .index = MAX(wire - 1, 0),
                                               .detail = wire ? "the wire at the cell's positive pole"
                                                              : "the wire at the cell's negative pole"});
    }
    return cells;
}

/* Returns the cells whose readings an open wire may have spoiled. Several open wires in a row spoil cells
 * further off, which show for what they are only when each pattern of switches has had its turn. */
static unsigned check_wires(Driver *driver, const double *cell_v) {
    unsigned found = list_open_wires(driver, cell_v);

    if (found & ~driver->unwired_cells)
        driver->pulses_since_found = 0;
    driver->unwired_cells = found ? driver->unwired_cells | found : 0;

    unsigned spoiled = driver->unwired_cells;
    unsigned nearby = spoiled << 2 | spoiled << 1 | spoiled >> 1 | spoiled >> 2;
    for (unsigned cell = 0; nearby && cell < driver_cells(driver); cell++) {
        double step_v = fabs(cell_v[cell] - driver->monitor->measurements.cell_v[cell].value);

        if (driver->pulses_since_found < SWITCH_SPACING || step_v > DISTURBED_V)
            spoiled |= nearby & 1U << cell;
    }
    return spoiled;
}

int ml5236_take_cells(Driver *driver, int64_t started_us) {
    Reading *readings = driver->monitor->measurements.cell_v;
    double cell_v[INPUT_COUNT] = {0};

    int r = read_cells(driver, cell_v);
    if (r < 0)
        return r;

    unsigned spoiled = check_wires(driver, cell_v);
    driver->stack_v = 0;
    driver->lowest_v = CELL_FULL_SCALE_V;
    driver->highest_cell = 0;
    for (unsigned cell = 0; cell < driver_cells(driver); cell++) {
        driver->stack_v += cell_v[cell];
        if (cell_v[cell] > cell_v[driver->highest_cell])
            driver->highest_cell = cell;
        if (spoiled >> cell & 1)
            continue;

        driver->known_v[cell] = cell_v[cell];
        driver->lowest_v = MIN(driver->lowest_v, cell_v[cell]);
        readings[cell] = (Reading){
            .value = cell_v[cell],
            .time_us = MIN(started_us + (int64_t)cell * T_SEL_US, driver->polled_us),
        };
    }
    return 0;
}

static int write_switches(Driver *driver, unsigned switches) {
    int r = ml5236_change(driver, CBALL, switches & 0xFF);

    return r < 0 ? r : ml5236_change(driver, CBALH, switches >> 8);
}

/* The two registers change one after the other, so the old switches open before any new one closes. */
int ml5236_set_switches(Driver *driver, unsigned cells) {
    unsigned switches = cells << driver_first_input(driver);
    unsigned closed = ml5236_pair(driver->registers + CBALL);

    if (closed & ~switches) {
        int r = write_switches(driver, 0);
        if (r < 0)
            return r;
        driver->inputs_ready_us = driver_now_us(driver) + ml5236_input_recovery_us(driver_settings(driver));
    }
    return write_switches(driver, switches);
}

/* The cells whose switch would overstress neither of the inputs beside it. */
static unsigned harmless_cells(const Driver *driver) {
    const double *known_v = driver->known_v;
    unsigned n_cells = driver_cells(driver);
    unsigned cells = 0;

    for (unsigned cell = 0; cell < n_cells; cell++) {
        double beside_v = MAX(cell > 0 ? known_v[cell - 1] : 0, cell + 1 < n_cells ? known_v[cell + 1] : 0);

        cells |= (unsigned)ml5236_input_bears(driver_settings(driver), beside_v, known_v[cell]) << cell;
    }
    return cells;
}

/* Switches nearer than SWITCH_SPACING can destroy the chip. Cells that are asked for too close together take
 * turns. */
unsigned ml5236_cells_to_bleed(const Driver *driver) {
    const unsigned too_near = (1U << (2 * SWITCH_SPACING - 1)) - 1;
    const Monitor *monitor = driver->monitor;
    unsigned n_cells = driver_cells(driver);
    unsigned cell = (unsigned)(driver->cycles % n_cells);
    unsigned cells = 0;

    if (!driver_settings(driver)->balancing || driver->unwired_cells ||
        monitor->health.state != MONITOR_RUNNING)
        return 0;
    for (unsigned i = 0; i < n_cells; i++, cell = cell + 1 < n_cells ? cell + 1 : 0)
        if (monitor->demand->balance[cell] && !(cells & too_near << cell >> (SWITCH_SPACING - 1)))
            cells |= 1U << cell;
    return cells ? cells & harmless_cells(driver) : 0;
}

/* These readings are not published, since no pulse has checked the wires yet. An input that an open wire has
 * emptied is passed over with those beside it, or it would hold the test up for good. */
static int learn_cells(Driver *driver) {
    double cell_v[INPUT_COUNT] = {0};
    unsigned unwired = 0;

    int r = read_cells(driver, cell_v);
    for (unsigned cell = 0; r >= 0 && cell < driver_cells(driver); cell++) {
        int wire = ml5236_find_open_wire(cell_v, driver_cells(driver), cell);

        unwired |= wire < 0 ? 0 : cells_beside(wire);
    }
    for (unsigned cell = 0; r >= 0 && cell < driver_cells(driver); cell++)
        driver->known_v[cell] = unwired >> cell & 1 ? 0 : cell_v[cell];
    return r;
}

enum {
    PULSE_BEGIN,
    PULSE_SCAN,
    PULSE_LEARN,
    PULSE_CLOSE,
    PULSE_OPEN,
};

/* A driver that is starting looks which switches are harmless, and then tries every pattern, so that its
 * first cycle is checked already. */
int ml5236_pulse_switches(Driver *driver) {
    bool is_starting = driver->monitor->health.state != MONITOR_RUNNING;

    if (driver->stage == PULSE_BEGIN)
        return is_starting ? driver_go_at(driver, 0, PULSE_SCAN, driver->inputs_ready_us)
                           : driver_go(driver, 0, PULSE_CLOSE);
    if (driver->stage == PULSE_SCAN)
        return ml5236_convert(driver, VMEAS, ml5236_scan_control(driver), PULSE_LEARN);
    if (driver->stage == PULSE_LEARN)
        return driver_go(driver, learn_cells(driver), PULSE_CLOSE);
    if (driver->stage == PULSE_CLOSE) {
        unsigned cells = EVERY_THIRD << driver->wire_pattern & harmless_cells(driver);

        return driver_go_after(driver, ml5236_set_switches(driver, cells), PULSE_OPEN, PULSE_US);
    }

    int r = ml5236_set_switches(driver, 0);
    driver->pulses_since_found = MIN(driver->pulses_since_found + 1, SWITCH_SPACING);
    driver->wire_pattern = (driver->wire_pattern + 1) % SWITCH_SPACING;
    if (is_starting && ++driver->item < SWITCH_SPACING)
        return driver_go(driver, r, PULSE_CLOSE);
    return r;
}
