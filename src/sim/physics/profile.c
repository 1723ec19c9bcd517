#include "sim/physics/profile.h"

#include <errno.h>

int profile_load(const char *path, Profile **ret UNUSED, Error *error) {
    return error_set(error, -ENOSYS, "%s: this build reads no CSV", path);
}
