/* Pylontech's high-voltage protocol: the inverter polls, and the battery answers with frames of eight bytes
 * whose 29-bit identifiers include its address. The inverter's requests to sleep, wake or close the relay
 * are ignored: nothing on this bus moves a switch. */

#include <math.h>

#include "service/inverter/profile.h"

enum {
    ID_POLL = 0x4200,
    ID_MEASUREMENTS = 0x4210,
    ID_LIMITS = 0x4220,
    ID_CELL_VOLTAGES = 0x4230,
    ID_CELL_TEMPERATURES = 0x4240,
    ID_STATUS = 0x4250,
    ID_MODULE_VOLTAGES = 0x4260,
    ID_MODULE_TEMPERATURES = 0x4270,
    ID_FORBIDDEN = 0x4280,
    ID_MORE_FAULTS = 0x4290,
    ID_VERSIONS = 0x7310,
    ID_LAYOUT = 0x7320,
    ID_MANUFACTURER_START = 0x7330,
    ID_MANUFACTURER_END = 0x7340,
    ID_SILENCE_REQUEST = 0x8240,
    ID_SILENCE_ANSWER = 0x8250,
};

enum {
    POLL_DATA = 0,
    POLL_IDENTITY = 2,
    YES = 0xAA,
    CURRENT_OFFSET = 30000,    /* in tenths of an ampere */
    TEMPERATURE_OFFSET = 1000, /* in tenths of a degree */
};

enum {
    STATUS_CHARGE = 1,
    STATUS_DISCHARGE = 2,
    STATUS_IDLE = 3,
    STATUS_FORCE_CHARGE = 1 << 3,
    STATUS_BALANCING_CHARGE = 1 << 4,
};

static const FlagBit fault_bits[] = {
    {0, CONDITION_VOLTAGE_SENSOR}, {1, CONDITION_TEMPERATURE_SENSOR}, {2, CONDITION_COMMUNICATION},
    {5, CONDITION_CONTACTOR},      {6, CONDITION_IMBALANCE},          {7, CONDITION_OTHER},
};

static const FlagBit alarm_bits[] = {
    {0, CONDITION_CELL_LOW},       {1, CONDITION_CELL_HIGH},
    {2, CONDITION_PACK_LOW},       {3, CONDITION_PACK_HIGH},
    {4, CONDITION_CHARGE_COLD},    {5, CONDITION_CHARGE_HOT},
    {6, CONDITION_COLD},           {7, CONDITION_HOT},
    {8, CONDITION_CHARGE_CURRENT}, {9, CONDITION_DISCHARGE_CURRENT | CONDITION_SHORT_CIRCUIT},
};

static canid_t addressed(canid_t id, const InverterSettings *settings) {
    return (id + settings->address) | CAN_EFF_FLAG;
}

static struct can_frame *add(FrameList *out, canid_t id, const InverterSettings *settings) {
    return frame_list_add(out, addressed(id, settings));
}

static void add_measurements(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    if (isnan(battery->voltage_v) || isnan(battery->current_a) || isnan(battery->soc_percent))
        return;

    struct can_frame *frame = add(out, ID_MEASUREMENTS, settings);
    frame_put_u16(frame, battery->voltage_v * 10);
    frame_put_u16(frame, CURRENT_OFFSET + current_tenths(battery->current_a, settings));
    frame_put_u16(frame, TEMPERATURE_OFFSET + battery->temperature_c * 10);
    frame_put_u8(frame, battery->soc_percent);
    frame_put_u8(frame, battery->health_percent);
}

static void add_limits(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    struct can_frame *frame = add(out, ID_LIMITS, settings);
    double sign = settings->discharge_limit_sign == INVERTER_NEGATIVE ? -1 : 1;

    frame_put_u16(frame, tenths_at_most(battery->charge_limit_v));
    frame_put_u16(frame, tenths_at_least(battery->discharge_limit_v));
    frame_put_u16(frame, CURRENT_OFFSET + current_limit_tenths(battery->charge_limit_a, settings));
    frame_put_u16(frame, CURRENT_OFFSET + sign * current_limit_tenths(battery->discharge_limit_a, settings));
}

static void add_extremes(FrameList *out, canid_t id, const Extremes *extremes, double scale, double offset) {
    if (extremes->lowest_number == 0)
        return;

    struct can_frame *frame = frame_list_add(out, id);
    frame_put_u16(frame, offset + extremes->highest * scale);
    frame_put_u16(frame, offset + extremes->lowest * scale);
    frame_put_u16(frame, extremes->highest_number);
    frame_put_u16(frame, extremes->lowest_number);
}

static void add_status(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    struct can_frame *frame = add(out, ID_STATUS, settings);
    int flow = battery->current_a > 0 ? STATUS_CHARGE : STATUS_DISCHARGE;

    frame_put_u8(frame, (battery->at_rest ? STATUS_IDLE : flow) |
                            (battery->force_charge ? STATUS_FORCE_CHARGE : 0) |
                            (battery->full_charge_wanted ? STATUS_BALANCING_CHARGE : 0));
    frame_put_u16(frame, floor(battery->cycles));
    frame_put_u8(frame, frame_flags(fault_bits, ELEMENTSOF(fault_bits), battery->trips));
    frame_put_u16(frame, frame_flags(alarm_bits, ELEMENTSOF(alarm_bits), battery->warnings));
    frame_put_u16(frame, frame_flags(alarm_bits, ELEMENTSOF(alarm_bits), battery->trips));
}

static void describe(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    add_measurements(battery, settings, out);
    add_limits(battery, settings, out);
    add_extremes(out, addressed(ID_CELL_VOLTAGES, settings), &battery->cells_v, 1000, 0);
    add_extremes(out, addressed(ID_CELL_TEMPERATURES, settings), &battery->sensors_c, 10, TEMPERATURE_OFFSET);
    add_status(battery, settings, out);
    add_extremes(out, addressed(ID_MODULE_VOLTAGES, settings), &battery->modules_v, 1000, 0);
    add_extremes(out, addressed(ID_MODULE_TEMPERATURES, settings), &battery->modules_c, 10,
                 TEMPERATURE_OFFSET);

    struct can_frame *frame = add(out, ID_FORBIDDEN, settings);
    frame_put_u8(frame, battery->charge_limit_a > 0 ? 0 : YES);
    frame_put_u8(frame, battery->discharge_limit_a > 0 ? 0 : YES);
    frame_pad(frame);
    frame_pad(add(out, ID_MORE_FAULTS, settings));
}

static void identify(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    frame_pad(add(out, ID_VERSIONS, settings));

    struct can_frame *frame = add(out, ID_LAYOUT, settings);
    frame_put_u16(frame, battery->n_cells);
    frame_put_u8(frame, battery->n_modules);
    frame_put_u8(frame, battery->module_cells);
    frame_put_u16(frame, battery->nominal_v);
    frame_put_u16(frame, battery->capacity_ah);

    frame_put_text(add(out, ID_MANUFACTURER_START, settings), settings->manufacturer, 0, '\0');
    frame_pad(add(out, ID_MANUFACTURER_END, settings));
}

static void answer(const Battery *battery, const InverterSettings *settings, const struct can_frame *request,
                   FrameList *out) {
    if (request->len == 0)
        return;

    if (request->can_id == (ID_POLL | CAN_EFF_FLAG) && request->data[0] == POLL_DATA) {
        describe(battery, settings, out);
    } else if (request->can_id == (ID_POLL | CAN_EFF_FLAG) && request->data[0] == POLL_IDENTITY) {
        identify(battery, settings, out);
    } else if (request->can_id == addressed(ID_SILENCE_REQUEST, settings)) {
        /* The inverter asks leave to fall silent for a while. Silence never opens this pack. */
        struct can_frame *frame = add(out, ID_SILENCE_ANSWER, settings);
        frame_put_u8(frame, YES);
        frame_pad(frame);
    }
}

const Profile pylontech_hv_profile = {.describe = describe, .answer = answer};
