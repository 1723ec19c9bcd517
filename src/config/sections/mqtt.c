#include <string.h>

#include <bmsd/config.h>

#define PORT_PLAIN 1883U
#define PORT_TLS 8883U

static const char *const versions[] = {"5", "3.1.1", NULL};

static const ConfigKey keys[] = {
    {KEY("host", KEY_TEXT, MqttSettings, host),
     .help = "The broker's name or address. Without it, MQTT is off."},
    {KEY("port", KEY_COUNT, MqttSettings, port), .min = 1, .max = 65535, .derived = "1883, or 8883 with tls",
     .help = "The broker's TCP port."},
    {KEY("version", KEY_CHOICE, MqttSettings, version), .choices = versions, .fallback = "5",
     .help = "The protocol's version. Choose 3.1.1 only for a broker that lacks 5."},
    {KEY("client_id", KEY_TEXT, MqttSettings, client_id),
     .derived = "the prefix, the pack's name and random digits",
     .help = "How the broker knows this daemon. Set it only if the broker's rules need a fixed one: a client "
             "that takes the same evicts the daemon."},
    {KEY("keepalive", KEY_DURATION, MqttSettings, keepalive_us), .min = 5, .max = 3600, .fallback = "15 s",
     .help = "How long either side may be silent. The broker shows a vanished daemon as offline after one "
             "and a half times this."},
    {KEY("username", KEY_TEXT, MqttSettings, username), .help = "The user name at the broker."},
    {KEY("password_file", KEY_PATH, MqttSettings, password_file),
     .help = "A file that holds the password on one line. Without it, the systemd credential mqtt-password "
             "is used if there is one."},
    {KEY("tls", KEY_BOOL, MqttSettings, tls), .derived = "yes if a certificate file is named",
     .help = "Encrypts the connection and verifies the broker's certificate and name."},
    {KEY("ca_file", KEY_PATH, MqttSettings, ca_file),
     .help = "The certificates to trust, in PEM format. Without it, the system's are trusted."},
    {KEY("certificate_file", KEY_PATH, MqttSettings, certificate_file),
     .help = "This daemon's client certificate, in PEM format."},
    {KEY("key_file", KEY_PATH, MqttSettings, key_file),
     .help = "The client certificate's key, in PEM format and not encrypted."},
    {KEY("prefix", KEY_TEXT, MqttSettings, prefix), .fallback = "bmsd",
     .help = "Topics are PREFIX/NAME/..., where NAME is the pack's name."},
    {KEY("qos", KEY_COUNT, MqttSettings, qos), .min = 0, .max = 2, .fallback = "0",
     .help = "The quality of service of measurements. All other messages use at least 1."},
    {KEY("state_interval", KEY_DURATION, MqttSettings, state_interval_us), .min = 0.1, .max = 3600,
     .fallback = "1 s", .flags = KEY_RELOADABLE,
     .help = "The time between two state messages. A change of state or of a fault goes out at once."},
    {KEY("cells_interval", KEY_DURATION, MqttSettings, cells_interval_us), .min = 0.1, .max = 3600,
     .fallback = "1 s", .flags = KEY_RELOADABLE, .help = "The time between two cells messages."},
    {KEY("event_backlog", KEY_COUNT, MqttSettings, event_backlog), .min = 16, .max = 10000, .fallback = "256",
     .help = "How many events wait for a broker that is away. Beyond that the oldest are dropped, and "
             "counted."},
    {KEY("commands", KEY_BOOL, MqttSettings, commands), .fallback = "no",
     .help = "Takes commands from the broker. Anyone who may write to the command topic can then switch the "
             "pack."},
    {KEY("home_assistant", KEY_BOOL, MqttSettings, home_assistant), .fallback = "no",
     .help = "Announces the pack to Home Assistant."},
    {KEY("home_assistant_prefix", KEY_TEXT, MqttSettings, home_assistant_prefix), .fallback = "homeassistant",
     .help = "Home Assistant's discovery prefix."},
};

static bool is_printable_ascii(const char *text) {
    for (; *text; text++)
        if (*text < ' ' || *text > '~')
            return false;
    return true;
}

static void check_prefix(ConfigCheck *check, const char *key, const char *prefix) {
    size_t length = strlen(prefix);

    if (length == 0 || prefix[0] == '/' || prefix[length - 1] == '/' || strstr(prefix, "//"))
        config_refuse(check, key, "has an empty level; write it like bmsd or home/garage");
    else if (prefix[0] == '$' || strpbrk(prefix, "+#") || !is_printable_ascii(prefix))
        config_refuse(check, key, "must be ASCII without + or #, and must not start with $");
}

static void check_host(ConfigCheck *check, const char *host) {
    const char *colon = strchr(host, ':');

    if (strpbrk(host, "/[] \t") || (colon && !strchr(colon + 1, ':')))
        config_refuse(check, "mqtt.host",
                      "must be a bare name or address; port and tls are keys of their own");
}

static void finish_tls(MqttSettings *mqtt, ConfigCheck *check) {
    bool has_files = mqtt->ca_file[0] || mqtt->certificate_file[0] || mqtt->key_file[0];

    if (!config_is_given(check, "mqtt.tls"))
        mqtt->tls = has_files;
    else if (has_files && !mqtt->tls)
        config_refuse(check, "mqtt.tls", "is off, but a certificate file is named");
    if (mqtt->certificate_file[0] && !mqtt->key_file[0])
        config_refuse(check, "mqtt.certificate_file", "needs key_file");
    if (mqtt->key_file[0] && !mqtt->certificate_file[0])
        config_refuse(check, "mqtt.key_file", "needs certificate_file");
}

static void finish(Config *config UNUSED, void *settings, ConfigCheck *check) {
    MqttSettings *mqtt = settings;

    check_host(check, mqtt->host);
    check_prefix(check, "mqtt.prefix", mqtt->prefix);
    check_prefix(check, "mqtt.home_assistant_prefix", mqtt->home_assistant_prefix);
    finish_tls(mqtt, check);
    if (mqtt->port == 0)
        mqtt->port = mqtt->tls ? PORT_TLS : PORT_PLAIN;
    if (mqtt->password_file[0] && !mqtt->username[0])
        config_refuse(check, "mqtt.password_file", "needs username");
    if (mqtt->commands && mqtt->version != MQTT_VERSION_5)
        config_refuse(check, "mqtt.commands", "needs version 5: 3.1.1 hides whether a command was retained");
}

const ConfigSection mqtt_section = {
    .name = "mqtt",
    .help = "The MQTT client and Home Assistant discovery.",
    .offset = offsetof(Config, mqtt),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .finish = finish,
};
