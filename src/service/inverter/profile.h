#pragma once

/* An inverter protocol: pure functions from the battery to frames. A new one is a Profile, its line in
 * profile.c, and its name in the inverter section. */

#include "service/inverter/frame.h"

typedef struct Profile {
    /* Appends the frames that describe the battery now. */
    void (*describe)(const Battery *battery, const InverterSettings *settings, FrameList *out);
    /* For a protocol in which the inverter polls: appends the answer to `request`, if it has one. NULL if the
     * battery speaks unasked. */
    void (*answer)(const Battery *battery, const InverterSettings *settings, const struct can_frame *request,
                   FrameList *out);
} Profile;

extern const Profile pylontech_profile, pylontech_1_3_profile, sma_profile, victron_profile,
    pylontech_hv_profile;

const Profile *profile_get(InverterProfile profile);
