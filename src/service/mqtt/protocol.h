#pragma once

/* libmosquitto with MQTT's constants. From 2.1 on its main header has them, and their old one warns. */

#include <mosquitto.h>
#if LIBMOSQUITTO_VERSION_NUMBER < 2001000
#include <mqtt_protocol.h>
#endif
