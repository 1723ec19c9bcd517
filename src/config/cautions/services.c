/* [dbus], [mqtt], [inverter] and [store]: what is asked for and cannot happen, or lets anyone in. */

#include <string.h>

#include "config/cautions/cautions.h"

/* What inverters for 48 V batteries take, and where those for high voltage begin. */
#define LOW_VOLTAGE_MAX_V 68
#define HIGH_VOLTAGE_MIN_V 80

static void review_mqtt(const MqttSettings *mqtt, ConfigCheck *check) {
    const struct {
        const char *key;
        bool set;
    } wishes[] = {
        {"mqtt.home_assistant", mqtt->home_assistant},
        {"mqtt.commands", mqtt->commands},
        {"mqtt.username", mqtt->username[0] != '\0'},
        {"mqtt.tls", mqtt->tls},
    };

    for (size_t i = 0; i < ELEMENTSOF(wishes); i++)
        if (wishes[i].set && !mqtt->host[0])
            config_caution(check, wishes[i].key, "it has no effect, because MQTT is off without mqtt.host");
    if (!mqtt->host[0])
        return;
    if (mqtt->commands && !mqtt->username[0] && !mqtt->certificate_file[0])
        config_caution(
            check, "mqtt.commands",
            "bmsd does not log in, and on a broker that takes anonymous clients any of them may be "
            "able to switch the pack");
    if (mqtt->port == (mqtt->tls ? 1883U : 8883U))
        config_caution(check, "mqtt.port", "brokers use %u %s TLS, but mqtt.tls is %s", mqtt->port,
                       mqtt->tls ? "without" : "with", mqtt->tls ? "yes" : "no");
}

static void review_inverter(const Config *config, ConfigCheck *check) {
    const InverterSettings *inverter = &config->inverter;
    double full_v = pack_full_v(&config->pack);

    if (inverter->profile == INVERTER_PYLONTECH_HV ? full_v < HIGH_VOLTAGE_MIN_V : full_v > LOW_VOLTAGE_MAX_V)
        config_caution(check, "inverter.profile",
                       "inverters with this protocol are not made for a pack of %.0f V", full_v);
    if (inverter->stop_current_a > 0.2)
        config_caution(
            check, "inverter.stop_current",
            "the inverter may go on with %g A when it is told to stop, also into a full or frozen pack",
            inverter->stop_current_a);
    if (inverter->force_charge_percent + 5 > config->limits.soc_max_percent)
        config_caution(check, "inverter.force_charge",
                       "charging ends at limits.max_soc, so the request to charge from the grid never does");
}

static bool is_within(const char *path, const char *folder) {
    size_t length = strlen(folder);
    return strncmp(path, folder, length) == 0 && (path[length] == '/' || path[length] == '\0');
}

static void review_store(const StoreSettings *store, ConfigCheck *check) {
    static const char *const fleeting[] = {"/tmp", "/run", "/var/run", "/dev/shm"};

    for (size_t i = 0; i < ELEMENTSOF(fleeting); i++)
        if (is_within(store->directory, fleeting[i]))
            config_caution(check, "store.directory",
                           "%s is emptied at boot, and a latched fault would be forgotten", fleeting[i]);
    if (store->save_interval_us < 10 * US_PER_S)
        config_caution(check, "store.save_interval", "so many writes wear out an SD card or eMMC");
    if (store->save_interval_us > 60 * US_PER_MIN)
        config_caution(check, "store.save_interval", "after a power cut the state of charge is hours old");
}

void review_services(const Config *config, ConfigCheck *check) {
    if (config->dbus.bus == BUS_OFF && !(config->mqtt.commands && config->mqtt.host[0]))
        config_caution(check, "dbus.bus",
                       "without D-Bus or mqtt.commands, nobody can %s or clear a latched fault",
                       config->pack.auto_connect ? "disconnect the pack" : "connect the pack");
    review_mqtt(&config->mqtt, check);
    if (config->inverter.present)
        review_inverter(config, check);
    review_store(&config->store, check);
}
