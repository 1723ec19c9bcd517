#pragma once

/* The CAN side of an inverter: it reads the battery's frames and says which limits it holds to. Like the
 * chip models it shares no code or constant with the daemon's side. It has no clock and no socket. The lag
 * and overshoot with which the current follows the limits belong to the simulated charger. */

#include <linux/can.h>

#include <bmsd/settings/inverter.h>

#define INVERTER_MODEL_FRAMES_MAX 2U

typedef struct InverterLimits {
    double charge_a; /* both positive */
    double discharge_a;
    double charge_v; /* NaN until the battery has spoken */
    double discharge_v;
} InverterLimits;

typedef struct InverterModel {
    InverterSettings settings;
    InverterLimits limits;
    bool charge_forbidden;
    bool discharge_forbidden;
    int64_t heard_us;
    int64_t next_us;
} InverterModel;

void inverter_model_init(InverterModel *model, const InverterSettings *settings);
void inverter_model_receive(InverterModel *model, int64_t now_us, const struct can_frame *frame);
/* Returns how many frames the inverter sends now: its poll or sign of life, once a second. */
size_t inverter_model_transmit(InverterModel *model, int64_t now_us,
                               struct can_frame frames[INVERTER_MODEL_FRAMES_MAX]);
/* The currents are zero before the battery has spoken, and when it has been silent for 3 s. */
InverterLimits inverter_model_limits(const InverterModel *model, int64_t now_us);
