/* The 48 V family of protocols. They share frames with 11-bit identifiers, which the battery sends unasked,
 * and differ in which they use. The limits always come first. */

#include <math.h>

#include "base/unit.h"
#include "service/inverter/profile.h"

enum {
    ID_LIMITS = 0x351,
    ID_CHARGE = 0x355,
    ID_MEASUREMENTS = 0x356,
    ID_PROTECTIONS = 0x359,
    ID_ALARMS = 0x35A,
    ID_EVENTS = 0x35B,
    ID_REQUESTS = 0x35C,
    ID_MANUFACTURER = 0x35E,
    ID_IDENTITY = 0x35F,
    ID_CHARGE_REQUEST = 0x360,
    ID_NAME_START = 0x370,
    ID_NAME_END = 0x371,
    ID_MODULES = 0x372,
    ID_EXTREMES = 0x373,
    ID_LOWEST_CELL = 0x374,
    ID_HIGHEST_CELL = 0x375,
    ID_COLDEST_SENSOR = 0x376,
    ID_HOTTEST_SENSOR = 0x377,
    ID_ENERGY = 0x378,
    ID_CAPACITY = 0x379,
};

enum {
    REQUEST_FULL_CHARGE = 1 << 3,
    REQUEST_FORCE_CHARGE = 1 << 5 | 1 << 4,
    REQUEST_DISCHARGE_ALLOWED = 1 << 6,
    REQUEST_CHARGE_ALLOWED = 1 << 7,
    VICTRON_CHARGE_REQUEST = 0xFF,
    PYLONTECH_IDENTITY_TAIL = 0x00AA, /* as its batteries send it; the meaning is not known */
    SMA_UNUSED_BYTE = 0xFF,
};

#define ALARMS_ALL_CLEAR UINT32_C(0xAAAAAAAA)
#define WH_PER_ENERGY_STEP 100.0

#define CONDITIONS_INTERNAL \
    (CONDITION_VOLTAGE_SENSOR | CONDITION_TEMPERATURE_SENSOR | CONDITION_COMMUNICATION | CONDITION_OTHER)

static const FlagBit protection_bits[] = {
    {1, CONDITION_CELL_HIGH | CONDITION_PACK_HIGH},
    {2, CONDITION_CELL_LOW | CONDITION_PACK_LOW},
    {3, CONDITION_HOT | CONDITION_CHARGE_HOT},
    {4, CONDITION_COLD | CONDITION_CHARGE_COLD},
    {7, CONDITION_DISCHARGE_CURRENT | CONDITION_SHORT_CIRCUIT},
    {8, CONDITION_CHARGE_CURRENT},
    {11, CONDITIONS_INTERNAL | CONDITION_CONTACTOR | CONDITION_IMBALANCE},
};

/* The lower bit of each pair. */
static const FlagBit alarm_bits[] = {
    {0, CONDITION_ANY},
    {2, CONDITION_CELL_HIGH | CONDITION_PACK_HIGH},
    {4, CONDITION_CELL_LOW | CONDITION_PACK_LOW},
    {6, CONDITION_HOT},
    {8, CONDITION_COLD},
    {10, CONDITION_CHARGE_HOT},
    {12, CONDITION_CHARGE_COLD},
    {14, CONDITION_DISCHARGE_CURRENT},
    {16, CONDITION_CHARGE_CURRENT},
    {18, CONDITION_CONTACTOR},
    {20, CONDITION_SHORT_CIRCUIT},
    {22, CONDITIONS_INTERNAL},
    {24, CONDITION_IMBALANCE},
};

static void add_limits(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    struct can_frame *frame = frame_list_add(out, ID_LIMITS);

    frame_put_u16(frame, tenths_at_most(battery->charge_limit_v));
    frame_put_s16(frame, current_limit_tenths(battery->charge_limit_a, settings));
    frame_put_s16(frame, current_limit_tenths(battery->discharge_limit_a, settings));
    frame_put_u16(frame, tenths_at_least(battery->discharge_limit_v));
}

static void add_charge(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    if (isnan(battery->soc_percent))
        return;

    struct can_frame *frame = frame_list_add(out, ID_CHARGE);
    frame_put_u16(frame, battery->soc_percent);
    frame_put_u16(frame, battery->health_percent);
    if (settings->profile == INVERTER_SMA)
        frame_put_u16(frame, battery->soc_percent * 100);
    if (settings->profile == INVERTER_VICTRON)
        frame_pad(frame);
}

static void add_measurements(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    if (isnan(battery->voltage_v) || isnan(battery->current_a))
        return;

    struct can_frame *frame = frame_list_add(out, ID_MEASUREMENTS);
    frame_put_s16(frame, battery->voltage_v * 100);
    frame_put_s16(frame, current_tenths(battery->current_a, settings));
    frame_put_s16(frame, battery->temperature_c * 10);
    if (settings->profile == INVERTER_VICTRON)
        frame_pad(frame);
}

static void add_basics(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    add_limits(battery, settings, out);
    add_charge(battery, settings, out);
    add_measurements(battery, settings, out);
}

static void add_protections(const Battery *battery, FrameList *out) {
    struct can_frame *frame = frame_list_add(out, ID_PROTECTIONS);
    /* As a warning, the "system error" bit means lost internal communication alone. */
    unsigned unnamed =
        (CONDITIONS_INTERNAL | CONDITION_CONTACTOR | CONDITION_IMBALANCE) ^ CONDITION_COMMUNICATION;

    frame_put_u16(frame, frame_flags(protection_bits, ELEMENTSOF(protection_bits), battery->trips));
    frame_put_u16(frame,
                  frame_flags(protection_bits, ELEMENTSOF(protection_bits), battery->warnings & ~unnamed));
    frame_put_u8(frame, battery->n_packs);
    frame_put_u8(frame, 'P');
    frame_put_u8(frame, 'N');
}

/* Each pair of bits is 01 while active and 10 while clear. */
static uint32_t alarm_pairs(unsigned conditions) {
    uint32_t active = frame_flags(alarm_bits, ELEMENTSOF(alarm_bits), conditions);
    return (ALARMS_ALL_CLEAR & ~(active << 1)) | active;
}

static void add_alarms(unsigned alarms, unsigned warnings, FrameList *out) {
    struct can_frame *frame = frame_list_add(out, ID_ALARMS);

    frame_put_u32(frame, alarm_pairs(alarms));
    frame_put_u32(frame, alarm_pairs(warnings));
}

static void add_requests(const Battery *battery, FrameList *out) {
    frame_put_u16(frame_list_add(out, ID_REQUESTS),
                  (battery->charge_limit_a > 0 ? REQUEST_CHARGE_ALLOWED : 0) |
                      (battery->discharge_limit_a > 0 ? REQUEST_DISCHARGE_ALLOWED : 0) |
                      (battery->force_charge ? REQUEST_FORCE_CHARGE : 0) |
                      (battery->full_charge_wanted ? REQUEST_FULL_CHARGE : 0));
}

/* Lithium, protocol 1.3, and the capacity. The caller fills the last two bytes. */
static struct can_frame *add_identity(const Battery *battery, FrameList *out) {
    struct can_frame *frame = frame_list_add(out, ID_IDENTITY);

    frame_put_u8(frame, 'L');
    frame_put_u8(frame, 'I');
    frame_put_u8(frame, 1);
    frame_put_u8(frame, 3);
    frame_put_u16(frame, battery->capacity_ah);
    return frame;
}

static void add_label(FrameList *out, canid_t id, const char *subject, unsigned number) {
    char label[24];

    snprintf(label, sizeof(label), "%s %u", subject, number);
    frame_put_text(frame_list_add(out, id), label, 0, '\0');
}

static void add_extremes(const Battery *battery, FrameList *out) {
    if (battery->cells_v.lowest_number == 0 || battery->sensors_c.lowest_number == 0)
        return;

    struct can_frame *frame = frame_list_add(out, ID_EXTREMES);
    frame_put_u16(frame, battery->cells_v.lowest * 1000);
    frame_put_u16(frame, battery->cells_v.highest * 1000);
    frame_put_u16(frame, battery->sensors_c.lowest + ZERO_CELSIUS_K);
    frame_put_u16(frame, battery->sensors_c.highest + ZERO_CELSIUS_K);
    add_label(out, ID_LOWEST_CELL, "Cell", battery->cells_v.lowest_number);
    add_label(out, ID_HIGHEST_CELL, "Cell", battery->cells_v.highest_number);
    add_label(out, ID_COLDEST_SENSOR, "Temp", battery->sensors_c.lowest_number);
    add_label(out, ID_HOTTEST_SENSOR, "Temp", battery->sensors_c.highest_number);
}

static void add_totals(const Battery *battery, FrameList *out) {
    struct can_frame *frame;

    if (!isnan(battery->energy_in_wh) && !isnan(battery->energy_out_wh)) {
        frame = frame_list_add(out, ID_ENERGY);
        frame_put_u32(frame, battery->energy_in_wh / WH_PER_ENERGY_STEP);
        frame_put_u32(frame, battery->energy_out_wh / WH_PER_ENERGY_STEP);
    }
    frame = frame_list_add(out, ID_CAPACITY);
    frame_put_u16(frame, battery->capacity_ah);
    frame_pad(frame);
}

static void describe_pylontech(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    add_basics(battery, settings, out);
    add_protections(battery, out);
    add_requests(battery, out);
    frame_put_text(frame_list_add(out, ID_MANUFACTURER), settings->manufacturer, 0, ' ');
}

static void describe_pylontech_1_3(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    add_basics(battery, settings, out);
    add_alarms(battery->trips, battery->warnings, out);
    frame_put_text(frame_list_add(out, ID_MANUFACTURER), settings->manufacturer, 0, ' ');
    frame_put_u16(add_identity(battery, out), PYLONTECH_IDENTITY_TAIL);
}

static void describe_sma(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    Battery fitted = *battery;

    /* A value out of range would be dropped, and the old one would stay in force. */
    if (fitted.charge_limit_v < SMA_VOLTAGE_MIN_V)
        fitted.charge_limit_a = 0;
    fitted.charge_limit_v = fmin(fmax(fitted.charge_limit_v, SMA_VOLTAGE_MIN_V), SMA_CHARGE_VOLTAGE_MAX_V);
    fitted.discharge_limit_v =
        fmin(fmax(fitted.discharge_limit_v, SMA_VOLTAGE_MIN_V), SMA_DISCHARGE_VOLTAGE_MAX_V);
    add_basics(&fitted, settings, out);

    /* Any alarm stops this inverter altogether, and then an empty pack could never be charged. */
    add_alarms(battery->total_trips, battery->warnings | battery->trips, out);
    frame_pad(frame_list_add(out, ID_EVENTS));
    frame_put_text(frame_list_add(out, ID_MANUFACTURER), settings->manufacturer, 0, '\0');
    frame_put_text(add_identity(battery, out), "", 0, (char)SMA_UNUSED_BYTE);
}

static void describe_victron(const Battery *battery, const InverterSettings *settings, FrameList *out) {
    struct can_frame *frame;

    add_basics(battery, settings, out);
    add_alarms(battery->trips, battery->warnings, out);
    frame_put_text(frame_list_add(out, ID_MANUFACTURER), settings->manufacturer, 0, '\0');
    frame_pad(add_identity(battery, out));
    frame_put_u8(frame_list_add(out, ID_CHARGE_REQUEST), battery->force_charge ? VICTRON_CHARGE_REQUEST : 0);
    frame_put_text(frame_list_add(out, ID_NAME_START), battery->name, 0, '\0');
    frame_put_text(frame_list_add(out, ID_NAME_END), battery->name, CAN_MAX_DLEN, '\0');

    frame = frame_list_add(out, ID_MODULES);
    frame_put_u16(frame, battery->connected ? battery->n_packs : 0);
    frame_put_u16(frame, battery->charge_limit_a > 0 ? 0 : battery->n_packs);
    frame_put_u16(frame, battery->discharge_limit_a > 0 ? 0 : battery->n_packs);
    frame_put_u16(frame, battery->connected ? 0 : battery->n_packs);

    add_extremes(battery, out);
    add_totals(battery, out);
}

const Profile pylontech_profile = {.describe = describe_pylontech};
const Profile pylontech_1_3_profile = {.describe = describe_pylontech_1_3};
const Profile sma_profile = {.describe = describe_sma};
const Profile victron_profile = {.describe = describe_victron};
