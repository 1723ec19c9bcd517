/* What an operator can ask of the chip. Each is a task that finishes the monitor's job. */

#include "chips/ml5236/driver.h"
#include "chips/ml5236/names.h"

typedef enum Operation {
    OPERATION_REGISTERS,
    OPERATION_CELL,
    OPERATION_TERMINALS,
    OPERATION_ZERO,
    OPERATION_POWER_SAVE,
    OPERATION_POWER_DOWN,
    OPERATION_WAKE,
} Operation;

const ChipOperation ml5236_operations[ML5236_OPERATION_COUNT] = {
    [OPERATION_REGISTERS] = {.name = "registers", .help = "Every register, decoded.", .read_only = true},
    [OPERATION_CELL] = {.name = "cell",
                        .help = "Converts the cell with the given number alone, in select mode.",
                        .read_only = true},
    [OPERATION_TERMINALS] = {.name = "terminals",
                             .help = "The voltages on PSNS and DFS, and what they show to be attached.",
                             .read_only = true},
    [OPERATION_ZERO] = {.name = "zero", .help = "Measures the current amplifier's zero now."},
    [OPERATION_POWER_SAVE] = {.name = "power-save",
                              .help = "Stops measuring, except for the chip's own slow cell scans.",
                              .needs_open_pack = true},
    [OPERATION_POWER_DOWN] = {.name = "power-down",
                              .help = "Switches the chip and its regulator off, for shipping or storage.",
                              .needs_open_pack = true},
    [OPERATION_WAKE] = {.name = "wake", .help = "Ends power-save, or power-down if wake_line is wired."},
};

static int finish(Driver *driver, Outcome outcome, const char *text) {
    monitor_finish_job(driver->monitor, outcome, "%s", text);
    return TASK_DONE;
}

/* `item` is the next address. */
static int dump_registers(Driver *driver) {
    unsigned first = driver->item;
    unsigned count = MIN(REGISTER_COUNT - first, READ_COUNT_MAX);
    uint8_t values[READ_COUNT_MAX];

    /* In power-save the chip may be in a scan of its own, whose results are not to be read. */
    if (driver->phase == PHASE_POWER_SAVE) {
        int r = ml5236_read(&driver->link, VMEAS, values, 1);
        if (r < 0 || (values[0] & MEAS_RUN))
            return driver_go_after(driver, r, 0, (int64_t)INPUT_COUNT * T_SEL_MAX_US);
    }

    int r = ml5236_read(&driver->link, first, values, count);
    if (r < 0)
        return r;

    if (first == 0)
        monitor_print(driver->monitor, "address,register,value,meaning\n");
    for (unsigned i = 0; i < count; i++) {
        char text[ML5236_DESCRIPTION_SIZE];

        monitor_print(driver->monitor, "0x%02X,%s,0x%02X,%s\n", first + i, ml5236_register_name(first + i),
                      values[i], ml5236_describe(text, first + i, values + i, count - i));
    }
    driver->item += count;
    return driver->item < REGISTER_COUNT ? TASK_PENDING : finish(driver, OUTCOME_DONE, "read every register");
}

enum {
    CELL_PREPARE,
    CELL_CONVERT,
    CELL_TAKE,
};

static int convert_cell(Driver *driver) {
    Monitor *monitor = driver->monitor;
    char *end;
    unsigned long number = strtoul(monitor->job->argument, &end, 10);

    if (*end || number < 1 || number > driver_cells(driver)) {
        monitor_finish_job(monitor, OUTCOME_INVALID, "give a cell's number, from 1 to %u",
                           driver_cells(driver));
        return TASK_DONE;
    }

    unsigned input = driver_first_input(driver) + (unsigned)number - 1;
    if (driver->stage == CELL_PREPARE) {
        int r = ml5236_set_switches(driver, 0);
        return driver_go_at(driver, r, CELL_CONVERT, driver->inputs_ready_us);
    }
    if (driver->stage == CELL_CONVERT)
        return ml5236_convert(driver, VMEAS, input, CELL_TAKE);

    int code = ml5236_read_result(&driver->link, VCELL1L + 2 * input);
    if (code < 0)
        return code;
    monitor_print(monitor, "cell,input,voltage_v\n%lu,%u,%.4f\n", number, input + 1,
                  ml5236_cell_v((unsigned)code));
    return finish(driver, OUTCOME_DONE, "converted one cell");
}

static const char *presence_name(Presence presence) {
    return presence == PRESENCE_UNKNOWN ? "unknown" : presence == PRESENCE_PRESENT ? "yes" : "no";
}

static int show_terminals(Driver *driver) {
    const Measurements *measurements = &driver->monitor->measurements;

    if (!driver_settings(driver)->fets)
        return finish(driver, OUTCOME_INVALID,
                      "PSNS and DFS are watched only where the chip drives the FETs");
    if (isnan(driver->psns_v) || isnan(driver->dfs_v))
        return finish(driver, OUTCOME_WRONG_STATE, "the discharge FET has to have been open for a moment");
    monitor_print(driver->monitor, "pin,voltage_v,detects,attached\nPSNS,%.2f,charger,%s\nDFS,%.2f,load,%s\n",
                  driver->psns_v, presence_name(measurements->charger), driver->dfs_v,
                  presence_name(measurements->load));
    return finish(driver, OUTCOME_DONE, "measured with the pull resistors on");
}

static int zero(Driver *driver) {
    if (!driver_has_shunt(driver))
        return finish(driver, OUTCOME_INVALID, "the chip has no shunt");

    /* Whoever asks wants the present zero, not an average with older ones. */
    if (driver->stage == 0 && driver->item == 0)
        ml5236_forget_zeroes(driver);
    int r = ml5236_zero(driver);
    if (r != TASK_DONE)
        return r;

    monitor_print(driver->monitor, "range,zero_code\n");
    for (Gain gain = 0; gain < GAIN_COUNT; gain++)
        if (!isnan(driver->zero_codes[gain]))
            monitor_print(driver->monitor, "%s,0x%04lX\n", gain == GAIN_FINE ? "fine" : "wide",
                          (unsigned long)lround(driver->zero_codes[gain]));
    if (driver->bad_zeroes[GAIN_WIDE] || driver->bad_zeroes[GAIN_FINE])
        return finish(driver, OUTCOME_FAILED, "the current amplifier's zero is out of range");
    return finish(driver, OUTCOME_DONE, "zeroed the current amplifier");
}

static int save_power(Driver *driver) {
    if (driver->fets)
        return finish(driver, OUTCOME_WRONG_STATE, "the FETs have to be open");

    int r = ml5236_enter_power_save(driver);
    if (r < 0)
        return r;
    driver->phase = PHASE_POWER_SAVE;
    driver->monitor->measuring = false;
    monitor_set_state(driver->monitor, MONITOR_ASLEEP, "in power-save");
    return finish(driver, OUTCOME_DONE, "in power-save until the operation 'wake'");
}

/* The job stays open through setup, and comes here again when the chip runs. */
static int wake(Driver *driver) {
    bool is_down = driver->phase == PHASE_POWER_DOWN;

    if (driver->phase == PHASE_RUNNING)
        return finish(driver, OUTCOME_DONE, "the chip is awake");
    if (is_down && !driver->wake)
        return finish(driver, OUTCOME_FAILED, "no wake_line is wired: attach a charger, or pull /PUPIN low");
    monitor_set_state(driver->monitor, MONITOR_STARTING, "woken on request");
    ml5236_begin_setup(driver, is_down);
    return TASK_PENDING;
}

int ml5236_operate(Driver *driver) {
    Operation operation = (Operation)driver->monitor->operation;

    if (operation != OPERATION_CELL && driver->monitor->job->argument[0])
        return finish(driver, OUTCOME_INVALID, "this operation takes no argument");
    if (operation == OPERATION_WAKE)
        return wake(driver);
    if (driver->phase == PHASE_POWER_DOWN ||
        (driver->phase == PHASE_POWER_SAVE && operation != OPERATION_REGISTERS))
        return finish(driver, OUTCOME_WRONG_STATE, "the chip is asleep: wake it first");

    switch (operation) {
    case OPERATION_REGISTERS:
        return dump_registers(driver);
    case OPERATION_CELL:
        return convert_cell(driver);
    case OPERATION_TERMINALS:
        return show_terminals(driver);
    case OPERATION_ZERO:
        return zero(driver);
    case OPERATION_POWER_SAVE:
        return save_power(driver);
    default:
        return ml5236_power_down(driver);
    }
}
