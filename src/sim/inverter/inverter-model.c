#include "sim/inverter/inverter-model.h"

#include <math.h>

#include "base/duration.h"

#define SILENCE_US (3 * US_PER_S)

enum {
    LV_ALIVE = 0x305,
    LV_VICTRON_HELLO = 0x307,
    LV_LIMITS = 0x351,
    LV_ALARMS = 0x35A,
    LV_REQUESTS = 0x35C,
    LV_CHARGE_ALLOWED = 0x80,
    LV_DISCHARGE_ALLOWED = 0x40,
    LV_ALARMS_ACTIVE = 0x55, /* the low bit of each pair */
    HV_POLL = 0x4200,
    HV_LIMITS = 0x4220,
    HV_FORBIDDEN = 0x4280,
    HV_YES = 0xAA,
    HV_CURRENT_ZERO = 30000,
};

static int unsigned_word(const struct can_frame *frame, unsigned index) {
    return frame->data[2 * index] + 256 * frame->data[2 * index + 1];
}

static int signed_word(const struct can_frame *frame, unsigned index) {
    int word = unsigned_word(frame, index);
    return word > INT16_MAX ? word - 65536 : word;
}

static void receive_low_voltage(InverterModel *model, int64_t now_us, const struct can_frame *frame) {
    if (frame->can_id == LV_LIMITS && frame->len == 8) {
        model->limits = (InverterLimits){
            .charge_v = unsigned_word(frame, 0) / 10.0,
            .charge_a = signed_word(frame, 1) / 10.0,
            .discharge_a = signed_word(frame, 2) / 10.0,
            .discharge_v = unsigned_word(frame, 3) / 10.0,
        };
        model->heard_us = now_us;
    } else if (frame->can_id == LV_REQUESTS && frame->len >= 1) {
        model->charge_forbidden = !(frame->data[0] & LV_CHARGE_ALLOWED);
        model->discharge_forbidden = !(frame->data[0] & LV_DISCHARGE_ALLOWED);
    } else if (frame->can_id == LV_ALARMS && frame->len == 8 && model->settings.profile == INVERTER_SMA) {
        /* Any alarm stops a Sunny Island altogether. */
        model->charge_forbidden = model->discharge_forbidden =
            (frame->data[0] | frame->data[1] | frame->data[2] | frame->data[3]) & LV_ALARMS_ACTIVE;
    }
}

static void receive_high_voltage(InverterModel *model, int64_t now_us, const struct can_frame *frame) {
    canid_t id = frame->can_id - model->settings.address;
    double discharge_sign = model->settings.discharge_limit_sign == INVERTER_NEGATIVE ? -1 : 1;

    if (frame->len != 8)
        return;
    if (id == (HV_LIMITS | CAN_EFF_FLAG)) {
        model->limits = (InverterLimits){
            .charge_v = unsigned_word(frame, 0) / 10.0,
            .discharge_v = unsigned_word(frame, 1) / 10.0,
            .charge_a = (unsigned_word(frame, 2) - HV_CURRENT_ZERO) / 10.0,
            .discharge_a = discharge_sign * (unsigned_word(frame, 3) - HV_CURRENT_ZERO) / 10.0,
        };
        model->heard_us = now_us;
    } else if (id == (HV_FORBIDDEN | CAN_EFF_FLAG)) {
        model->charge_forbidden = frame->data[0] == HV_YES;
        model->discharge_forbidden = frame->data[1] == HV_YES;
    }
}

void inverter_model_init(InverterModel *model, const InverterSettings *settings) {
    *model = (InverterModel){
        .settings = *settings,
        .limits = {.charge_v = NAN, .discharge_v = NAN},
        .heard_us = TIME_LONG_AGO,
        .next_us = TIME_LONG_AGO,
    };
}

void inverter_model_receive(InverterModel *model, int64_t now_us, const struct can_frame *frame) {
    if (model->settings.profile == INVERTER_PYLONTECH_HV)
        receive_high_voltage(model, now_us, frame);
    else
        receive_low_voltage(model, now_us, frame);
}

size_t inverter_model_transmit(InverterModel *model, int64_t now_us,
                               struct can_frame frames[INVERTER_MODEL_FRAMES_MAX]) {
    if (now_us < model->next_us)
        return 0;
    model->next_us = now_us + US_PER_S;

    if (model->settings.profile == INVERTER_PYLONTECH_HV) {
        /* As a Growatt does: identity and data back to back, with something of its own in the last byte. */
        frames[0] = (struct can_frame){.can_id = HV_POLL | CAN_EFF_FLAG, .len = 8, .data = {2, [7] = 0xE8}};
        frames[1] = (struct can_frame){.can_id = HV_POLL | CAN_EFF_FLAG, .len = 8, .data = {0, [7] = 0xE8}};
        return 2;
    }
    frames[0] = (struct can_frame){.can_id = LV_ALIVE, .len = 8};
    if (model->settings.profile != INVERTER_VICTRON)
        return 1;
    frames[1] = (struct can_frame){
        .can_id = LV_VICTRON_HELLO, .len = 8, .data = {0x12, 0x34, 0x56, 0x78, 'V', 'I', 'C'}};
    return 2;
}

InverterLimits inverter_model_limits(const InverterModel *model, int64_t now_us) {
    InverterLimits limits = model->limits;
    bool silent = now_us - model->heard_us > SILENCE_US;

    limits.charge_a = silent || model->charge_forbidden ? 0 : fmax(limits.charge_a, 0);
    limits.discharge_a = silent || model->discharge_forbidden ? 0 : fmax(limits.discharge_a, 0);
    return limits;
}
