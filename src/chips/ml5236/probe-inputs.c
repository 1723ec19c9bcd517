/* The probe's steps that convert something: cells, the interrupt that follows, current and thermistors. */

#include <errno.h>

#include "chips/ml5236/probe.h"

#define OPEN_SHUNT_V 0.002 /* far above noise and drift */
#define PLAUSIBLE_LOW_C (-25.0)
#define PLAUSIBLE_HIGH_C 65.0

/* Returns the result at `result`, and leaves the conversion's flag set. */
static int convert(Probe *probe, unsigned address, unsigned control, int64_t wait_us, unsigned result) {
    for (unsigned try = 0; try < LINK_TRIES; try++) {
        uint8_t before = 0;
        uint8_t after = 0;

        int r = ml5236_write(probe->link, INT_REQ1, 0);
        if (r >= 0)
            r = ml5236_read(probe->link, INT_REQ1, &before, 1);
        if (r >= 0)
            r = ml5236_write(probe->link, address, control | MEAS_RUN);
        ml5236_probe_wait(probe, wait_us);
        if (r >= 0)
            r = ml5236_read(probe->link, INT_REQ1, &after, 1);
        if (r < 0)
            return r;
        if (!before && after)
            return ml5236_read_result_twice(probe->link, result);
    }
    return -ETIMEDOUT;
}

int ml5236_probe_cells(Probe *probe) {
    unsigned n_cells = driver_cells(probe->driver);
    unsigned n_unused = driver_first_input(probe->driver);
    double input_v[INPUT_COUNT];
    unsigned present = 0;
    double low_v = CELL_FULL_SCALE_V;
    double high_v = 0;

    /* In select mode, which does not count towards the chip's overvoltage trip. */
    for (unsigned input = 0; input < INPUT_COUNT; input++) {
        int code = convert(probe, VMEAS, input, T_SEL_MAX_US, VCELL1L + 2 * input);
        if (code < 0)
            return ml5236_probe_fail_link(probe, code);
        input_v[input] = ml5236_cell_v((unsigned)code);
        present |= (unsigned)(input_v[input] > EMPTY_INPUT_V) << input;
    }

    if (n_unused > 0 && present == (1U << n_cells) - 1)
        return probe_fail(&probe->step, "Wire the top cell to V14, and tie the unused low pins to GND.",
                          "the cells are on the bottom inputs, and the chip needs them on the top ones");
    if (present & ((1U << n_unused) - 1))
        return probe_fail(
            &probe->step, "Check cells in [pack], and that the unused low pins are tied to GND.",
            "%d inputs have a voltage, but the file says %u cells", __builtin_popcount(present), n_cells);

    for (unsigned cell = 0; cell < n_cells; cell++) {
        int wire = ml5236_find_open_wire(input_v + n_unused, n_cells, cell);

        if (wire >= 0)
            return probe_fail(
                &probe->step,
                "Check that wire and its resistor, the order of the wires, and cells in [pack].",
                "cell %u reads %.3f V: the sense wire to pin V%u seems open", cell + 1,
                input_v[n_unused + cell], n_unused + (unsigned)wire);
        low_v = fmin(low_v, input_v[n_unused + cell]);
        high_v = fmax(high_v, input_v[n_unused + cell]);
    }
    if (high_v > CELL_RANGE_MAX_V)
        return probe_fail(&probe->step, "Check the order of the sense wires, and for 2.5 V on VREF.",
                          "a cell reads %.3f V, above the chip's range", high_v);
    return probe_pass(&probe->step, "%u cells, from %.3f V to %.3f V", n_cells, low_v, high_v);
}

/* The last of the cells' conversions has left its flag set. */
int ml5236_probe_interrupt(Probe *probe) {
    Line *line = probe->driver->interrupt;
    int levels[2] = {0};

    if (!line)
        return probe_pass(&probe->step, "not wired, so the chip is polled");

    int r = ml5236_set(probe->link, INT_EN2, 0);
    for (unsigned enabled = 0; enabled < 2 && r >= 0; enabled++) {
        r = ml5236_set(probe->link, INT_EN1, enabled ? QVM : 0);
        ml5236_probe_wait(probe, 20 * US_PER_MS);
        levels[enabled] = line_get(line);
    }
    if (r >= 0)
        r = ml5236_set(probe->link, INT_EN1, probe->found[INT_EN1]);
    if (r >= 0)
        r = ml5236_set(probe->link, INT_EN2, probe->found[INT_EN2]);
    if (r < 0)
        return ml5236_probe_fail_link(probe, r);

    if (levels[0] == 1 && levels[1] == 0)
        return probe_fail(&probe->step, "/INTO is active low: correct interrupt_line's polarity.",
                          "the line is inverted");
    if (levels[0] != 0 || levels[1] != 1)
        return probe_fail(&probe->step,
                          "Check the wire from /INTO, its pull-up of 51 kOhm, and interrupt_line.",
                          "the line does not follow /INTO");
    return probe_pass(&probe->step, "the line follows /INTO");
}

static int convert_current(Probe *probe, unsigned control) {
    int r = ml5236_set(probe->link, IMEAS, control);

    ml5236_probe_wait(probe, T_STB_US);
    return r < 0 ? r : convert(probe, IMEAS, control, T_IM_MAX_US, CURL);
}

int ml5236_probe_current(Probe *probe) {
    const Ml5236Settings *settings = driver_settings(probe->driver);

    if (!driver_has_shunt(probe->driver))
        return probe_pass(&probe->step, "no shunt");

    int zero = convert_current(probe, IMEAS_ENIM | IMEAS_ZERO);
    int code = zero < 0 ? zero : convert_current(probe, IMEAS_ENIM);
    if (code < 0)
        return ml5236_probe_fail_link(probe, code);
    if (!ml5236_zero_is_plausible((unsigned)zero, GAIN_WIDE))
        return probe_fail(&probe->step, "Check for 2.5 V on VREF; else replace the chip.",
                          "the amplifier's zero is %04X, far from 3333", (unsigned)zero);

    double current_a = ml5236_shunt_v(zero, (unsigned)code, settings->wide_gain) / settings->shunt_ohm;
    if (settings->fets && !(probe->found[STATUS] & FET_BOTH) &&
        fabs(current_a) * settings->shunt_ohm > OPEN_SHUNT_V)
        return probe_fail(&probe->step,
                          "Check ISP and ISM with their 1 kOhm resistors, and the FETs for a short.",
                          "%.1f A seem to flow although both FETs are off", current_a);
    return probe_pass(&probe->step,
                      "%.2f A with zero %04X; bmsd arms a short-circuit trip at %.0f A after %.0f us",
                      current_a, (unsigned)zero,
                      ((probe->driver->arming.scwdt & SCWDT_SC) + 1) * SCWDT_SC_STEP_V / settings->shunt_ohm,
                      settings->short_circuit_f * T_SC_S_PER_F * 1e6);
}

int ml5236_probe_thermistors(Probe *probe) {
    const Ml5236Settings *settings = driver_settings(probe->driver);
    double sensor_c[THERMISTOR_COUNT] = {0};

    for (unsigned sensor = 0; sensor < MIN(settings->n_thermistors, THERMISTOR_COUNT); sensor++) {
        int code = ml5236_set(probe->link, TMEAS, TMEAS_TDRV);

        ml5236_probe_wait(probe, settings->thermistor_settle_us);
        if (code >= 0)
            code = convert(probe, TMEAS, TMEAS_TDRV | (sensor ? TMEAS_TSEL : 0), T_IM_MAX_US,
                           TEMP1L + 2 * sensor);
        if (code < 0)
            return ml5236_probe_fail_link(probe, code);

        ThermistorState state = ml5236_thermistor_state((unsigned)code);
        if (state == THERMISTOR_OPEN)
            return probe_fail(&probe->step, "Check the thermistor and its return to TDRV.", "TEMP%u is open",
                              sensor + 1);
        if (state == THERMISTOR_SHORTED)
            return probe_fail(&probe->step,
                              "Check the thermistor, its pull-up to VREF, and thermistors in [ml5236].",
                              "TEMP%u is shorted to ground", sensor + 1);
        sensor_c[sensor] = ml5236_thermistor_c(settings, (unsigned)code);
        probe_show(&probe->step, DOUBT_TDRV, "TEMP%u reads %03X, or %.1f degC; add a thermometer's reading",
                   sensor + 1, (unsigned)code, sensor_c[sensor]);
        if (sensor_c[sensor] < PLAUSIBLE_LOW_C || sensor_c[sensor] > PLAUSIBLE_HIGH_C)
            return probe_fail(
                &probe->step,
                "Check the pack, then thermistor_resistance, thermistor_beta and thermistor_pullup.",
                "TEMP%u reads %.0f degC, which is unlikely", sensor + 1, sensor_c[sensor]);
    }

    if (settings->n_thermistors == 0)
        return probe_pass(&probe->step, "none fitted");
    if (settings->n_thermistors == 1)
        return probe_pass(&probe->step, "%.1f degC", sensor_c[0]);
    return probe_pass(&probe->step, "%.1f degC and %.1f degC", sensor_c[0], sensor_c[1]);
}
