#include "service/inverter/profile.h"

static const Profile *const profiles[INVERTER_PROFILE_COUNT] = {
    [INVERTER_PYLONTECH] = &pylontech_profile,
    [INVERTER_PYLONTECH_1_3] = &pylontech_1_3_profile,
    [INVERTER_SMA] = &sma_profile,
    [INVERTER_VICTRON] = &victron_profile,
    [INVERTER_PYLONTECH_HV] = &pylontech_hv_profile,
};

const Profile *profile_get(InverterProfile profile) {
    return profiles[profile];
}
