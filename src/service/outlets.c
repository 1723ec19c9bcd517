#include "service/outlet.h"

#include "build-config.h"
#include "service/dbus/dbus.h"
#include "service/inverter/inverter.h"
#include "service/mqtt/mqtt.h"

const OutletType *const outlet_types[] = {
#if HAVE_INVERTER
    &inverter_outlet,
#endif
#if HAVE_DBUS
    &dbus_outlet,
#endif
#if HAVE_MQTT
    &mqtt_outlet,
#endif
    NULL,
};
