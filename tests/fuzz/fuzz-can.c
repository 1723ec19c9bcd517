/* CAN frames, a line each as "ID LENGTH BYTE...", to every profile that answers and to the simulated
 * inverter. The battery never answers one of its own frames, or two batteries on a bus would talk for ever.
 */

#include <math.h>

#include "fuzz.h"
#include "service/inverter/profile.h"
#include "sim/inverter/inverter-model.h"

static const Battery battery = {
    .charge_limit_v = 400,
    .charge_limit_a = 50,
    .discharge_limit_v = 300,
    .discharge_limit_a = 50,
    .voltage_v = 350,
    .soc_percent = 50,
    .health_percent = 100,
    .name = "fuzz",
};

static struct can_frame read_frame(Script *line) {
    struct can_frame frame = {.can_id = script_number(line)};

    frame.len = script_number(line);
    for (size_t i = 0; i < CAN_MAX_DLEN; i++)
        frame.data[i] = script_number(line);
    return frame;
}

static void ask(const InverterSettings *settings, const struct can_frame *request) {
    const Profile *profile = profile_get(settings->profile);
    FrameList answers = {.count = 0}, echoes = {.count = 0};

    if (profile->answer)
        profile->answer(&battery, settings, request, &answers);
    for (size_t i = 0; i < answers.count; i++) {
        REQUIRE(answers.items[i].len <= CAN_MAX_DLEN);
        profile->answer(&battery, settings, &answers.items[i], &echoes);
    }
    REQUIRE(echoes.count == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    for (unsigned i = 0; i < 2 * INVERTER_PROFILE_COUNT; i++) {
        InverterSettings settings = {.profile = i / 2, .address = i % 2, .manufacturer = "PYLON"};
        Script script = {data, data + size}, line;
        InverterModel model;

        inverter_model_init(&model, &settings);
        while (script_line(&script, &line)) {
            struct can_frame frame = read_frame(&line);

            ask(&settings, &frame);
            inverter_model_receive(&model, 0, &frame);

            InverterLimits limits = inverter_model_limits(&model, 0);
            REQUIRE(limits.charge_a >= 0 && limits.discharge_a >= 0);
        }
    }
    return 0;
}
