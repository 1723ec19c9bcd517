/* Gives the auxiliary converter's results their meaning: voltages, temperatures and the two references. */

#include "chips/ltc2949/driver.h"

#define REFERENCE_TOLERANCE 0.02 /* a reference's own error, the converter's, and some room */
#define REFERENCE_MISSES_MAX 2U
#define REFERENCE_PERIOD_US (10 * US_PER_S)
#define REFERENCE_REPEAT_US (500 * US_PER_MS)
#define THERMISTOR_OPEN_C (-55.0)
#define THERMISTOR_SHORT_C 175.0

static double result(const Ltc2949 *driver, unsigned address, double lsb) {
    return (double)ltc2949_get(driver->results.page + address, 2) * lsb;
}

static bool check_reference(Ltc2949 *driver, Trouble trouble, unsigned *misses, double ratio) {
    bool good = fabs(ratio - 1) <= REFERENCE_TOLERANCE;

    *misses = good ? 0 : MIN(*misses + 1, REFERENCE_MISSES_MAX);
    ltc2949_set_finding(driver, trouble, *misses == REFERENCE_MISSES_MAX);
    return good;
}

/* Infinite where the input is at or beyond either end of the divider. */
static double thermistor_c(const Ltc2949Settings *settings, double share) {
    const double *k = settings->steinhart;

    if (!(share < 1))
        return -INFINITY;

    double x = log(settings->thermistor_pullup_ohm * fmax(share, 0) / (1 - share));
    double inverse_k = k[0] + k[1] * x + k[2] * x * x * x;
    return inverse_k > 0 ? 1 / inverse_k - ZERO_CELSIUS_K : INFINITY;
}

static void take_sensor(Ltc2949 *driver, unsigned sensor, Reading reading) {
    Alerts *alerts = &driver->alerts;
    uint32_t bit = UINT32_C(1) << sensor;

    alerts->sensors_open &= ~bit;
    alerts->sensors_shorted &= ~bit;
    if (reading.value < THERMISTOR_OPEN_C)
        alerts->sensors_open |= bit;
    else if (reading.value > THERMISTOR_SHORT_C)
        alerts->sensors_shorted |= bit;
    else
        driver->monitor->measurements.sensor_c[sensor] = reading;
}

static void take_shunt_temperature(Ltc2949 *driver, double shunt_c) {
    const Ltc2949Settings *settings = driver->settings;
    double rise_k = shunt_c - settings->shunt_nominal_c;
    bool good = shunt_c >= THERMISTOR_OPEN_C && shunt_c <= THERMISTOR_SHORT_C;

    ltc2949_set_finding(driver, TROUBLE_SHUNT_THERMISTOR, !good);
    if (good && !driver->slots.chip_compensates)
        driver->results.shunt_factor =
            1 / (1 + 1e-6 * rise_k * (settings->shunt_tempco_ppm + settings->shunt_tempco2_ppm * rise_k));
}

static void take_slot(Ltc2949 *driver, unsigned index, int64_t converted_us) {
    const Ltc2949Settings *settings = driver->settings;
    const SlotInput *input = &driver->slots.slots[index].selected;
    Measurements *measurements = &driver->monitor->measurements;
    Results *results = &driver->results;
    double input_v = result(driver, REG_SLOT1 + 2 * index, LSB_VOLTAGE_V);
    double vref_v = result(driver, REG_VREF, LSB_VOLTAGE_V);

    switch (input->use) {
    case SLOT_REFERENCE: {
        bool good = check_reference(driver, TROUBLE_VREF2, &results->vref2_misses, input_v / VREF2_V);
        results->reference_due_us = converted_us + (good ? REFERENCE_PERIOD_US : REFERENCE_REPEAT_US);
        break;
    }
    case SLOT_LOAD:
        measurements->load_v = (Reading){input_v * settings->load_divider, converted_us};
        break;
    case SLOT_CHASSIS:
        measurements->chassis_v = (Reading){input_v * settings->chassis_divider, converted_us};
        results->chassis_seen_by = driver->cycle.finished + 1;
        break;
    case SLOT_THERMISTOR:
        if (results->vref_misses == 0)
            take_sensor(driver, input->sensor,
                        (Reading){thermistor_c(settings, input_v / vref_v), converted_us});
        break;
    case SLOT_SHUNT_THERMISTOR:
        if (results->vref_misses == 0)
            take_shunt_temperature(driver, thermistor_c(settings, input_v / vref_v));
        break;
    case SLOT_SHUNT_TEMPERATURE:
        take_shunt_temperature(driver, result(driver, REG_SLOT1, LSB_TEMPERATURE_K));
        break;
    case SLOT_OPERATION:
        driver->operation.input_v = input_v;
        break;
    }
}

void ltc2949_take_inputs(Ltc2949 *driver, int64_t converted_us) {
    Measurements *measurements = &driver->monitor->measurements;
    Results *results = &driver->results;

    measurements->die_c = (Reading){result(driver, REG_TEMP, LSB_TEMPERATURE_K), converted_us};
    check_reference(driver, TROUBLE_VREF, &results->vref_misses,
                    result(driver, REG_VREF, LSB_VOLTAGE_V) / VREF_V);

    /* The self-test has only just seen VREF2, and the first rounds are better spent on the pack. */
    if (results->reference_due_us == 0)
        results->reference_due_us = converted_us + REFERENCE_PERIOD_US;
    for (unsigned i = 0; i < SLOT_COUNT; i++) {
        if (driver->slots.slots[i].selected_us > converted_us)
            continue;
        take_slot(driver, i, converted_us);
        if (i == driver->slots.guest_slot && ltc2949_slots_have_guest(&driver->slots))
            results->guest_us = converted_us;
        if (i == driver->slots.guest_slot && converted_us >= results->reference_due_us)
            ltc2949_slots_invite(&driver->slots, (SlotInput){.use = SLOT_REFERENCE, .mux_p = MUX_VREF2});
        ltc2949_slots_advance(&driver->slots, i);
    }

    /* The pack's voltage stays with the chassis' until a cycle has seen the two together. */
    if (driver->monitor->config->insulation.present && (measurements->chassis_v.time_us == converted_us ||
                                                        driver->cycle.finished >= results->chassis_seen_by))
        measurements->pack_v =
            (Reading){result(driver, REG_BAT, LSB_VOLTAGE_V) * driver->settings->pack_divider, converted_us};
}
