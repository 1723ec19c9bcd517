#pragma once

/* The names on the bus, for the daemon and its clients. org.bmsd.Pack1.xml documents the interface. */

#include <ctype.h>
#include <stdio.h>

#include <bmsd/bounds.h>

#define BUS_NAME "org.bmsd"
#define BUS_PACK_NAME_PREFIX "org.bmsd.pack."
/* The same object on a connection of its own, which the bus's policy closes to all but root and the daemon's
 * user. */
#define BUS_RESERVED_NAME "org.bmsd.reserved"
#define BUS_ROOT_PATH "/org/bmsd"
#define BUS_PACK_PATH_PREFIX "/org/bmsd/pack/"
#define BUS_INTERFACE "org.bmsd.Pack1"
#define BUS_ERROR_PREFIX "org.bmsd.Error."
#define BUS_ERROR_BUSY BUS_ERROR_PREFIX "Busy"

#define BUS_ENTRY_FIELDS "txssbuds" /* an event: sequence, time, kind, code, latched, number, value, text */

#define BUS_DAEMON "org.freedesktop.DBus"
#define BUS_DAEMON_PATH "/org/freedesktop/DBus"

typedef struct BusAddress {
    char name[sizeof BUS_PACK_NAME_PREFIX + NAME_SIZE];
    char reserved_name[sizeof BUS_RESERVED_NAME "." + NAME_SIZE];
    char path[sizeof BUS_PACK_PATH_PREFIX + NAME_SIZE];
} BusAddress;

/* No part of a bus name may begin with a digit. Such a pack gets a hyphen in front, which no pack's name has
 * there. A path can hold no hyphen, and gets an underscore for it. */
static inline BusAddress bus_address(const char *pack) {
    BusAddress address;
    const char *lead = isdigit((unsigned char)pack[0]) ? "-" : "";
    snprintf(address.name, sizeof address.name, BUS_PACK_NAME_PREFIX "%s%.32s", lead, pack);
    snprintf(address.reserved_name, sizeof address.reserved_name, BUS_RESERVED_NAME ".%s%.32s", lead, pack);
    snprintf(address.path, sizeof address.path, BUS_PACK_PATH_PREFIX "%.32s", pack);
    for (char *c = address.path; *c; c++)
        if (*c == '-')
            *c = '_';
    return address;
}
