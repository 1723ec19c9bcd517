#include "cli/bmsctl/ctl.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "base/clock.h"

/* A command may wait for a password, or for a chip's longest operation. */
#define COMMAND_TIMEOUT_US (150 * US_PER_S)
#define DOCUMENT_TIMEOUT_US (4 * US_PER_S)
#define REPEAT_FOR_US (12 * US_PER_S)
#define REPEAT_US (100 * US_PER_MS)

#define ASK_THE_DATABASE                                                                       \
    "\nWithout a daemon, its log can be read with: sudo bmsctl --state /var/lib/bmsd events\n" \
    "The folder is /var/lib/bmsd-NAME for bmsd@NAME, or else the file's store.directory."

int ctl_refuse(Ctl *ctl, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(ctl->error.text, sizeof ctl->error.text, format, arguments);
    va_end(arguments);
    ctl->usage = true;
    return -EINVAL;
}

void ctl_disconnect(Ctl *ctl) {
    ctl->bus = sd_bus_close_unref(ctl->bus);
}

static const char *bus_label(const Ctl *ctl) {
    return ctl->user ? "session" : "system";
}

static int open_bus(Ctl *ctl) {
    if (ctl->bus)
        return 0;

    int r = ctl->user ? sd_bus_open_user(&ctl->bus) : sd_bus_open_system(&ctl->bus);
    if (r < 0)
        return error_set(&ctl->error, r, "cannot reach the %s bus: %s%s" ASK_THE_DATABASE, bus_label(ctl),
                         r == -ENOMEDIUM ? "DBUS_SESSION_BUS_ADDRESS is not set" : strerror(-r),
                         ctl->user ? "" : ". For a pack on the session bus, add --user");
    return sd_bus_set_allow_interactive_authorization(ctl->bus, isatty(STDIN_FILENO));
}

static int explain(Ctl *ctl, int code, const sd_bus_error *error) {
    snprintf(ctl->error_name, sizeof ctl->error_name, "%s", error->name ? error->name : "");

    if (sd_bus_error_has_names(error, SD_BUS_ERROR_SERVICE_UNKNOWN, SD_BUS_ERROR_NAME_HAS_NO_OWNER))
        return error_set(&ctl->error, code,
                         "no pack named %s is on the %s bus; see bmsctl list" ASK_THE_DATABASE,
                         ctl->address.path + strlen(BUS_PACK_PATH_PREFIX), bus_label(ctl));
    if (sd_bus_error_has_names(error, SD_BUS_ERROR_NO_REPLY, SD_BUS_ERROR_TIMEOUT))
        return error_set(&ctl->error, code,
                         "the daemon does not answer; see systemctl status bmsd" ASK_THE_DATABASE);
    bool denied = sd_bus_error_has_names(error, SD_BUS_ERROR_ACCESS_DENIED,
                                         SD_BUS_ERROR_INTERACTIVE_AUTHORIZATION_REQUIRED);
    return error_set(&ctl->error, code, "%s%s", error->message ? error->message : strerror(-code),
                     denied ? ". Try it with sudo" : "");
}

static void insert_sorted(cJSON *names, const char *name) {
    int place = 0;
    const cJSON *other;
    cJSON_ArrayForEach (other, names)
        place += strcmp(other->valuestring, name) < 0;
    cJSON_InsertItemInArray(names, place, cJSON_CreateString(name));
}

int ctl_list_packs(Ctl *ctl, cJSON **ret) {
    int r = open_bus(ctl);
    if (r < 0)
        return r;

    CLEANUP(sd_bus_error_free) sd_bus_error error = SD_BUS_ERROR_NULL;
    MESSAGE *reply = NULL;
    r = sd_bus_call_method(ctl->bus, BUS_DAEMON, BUS_DAEMON_PATH, BUS_DAEMON, "ListNames", &error, &reply,
                           "");
    if (r >= 0)
        r = sd_bus_message_enter_container(reply, 'a', "s");
    if (r < 0)
        return error_set(&ctl->error, r, "the %s bus does not answer: %s", bus_label(ctl), strerror(-r));

    *ret = cJSON_CreateArray();
    size_t skip = strlen(BUS_PACK_NAME_PREFIX);
    for (const char *name; sd_bus_message_read(reply, "s", &name) > 0;)
        if (strncmp(name, BUS_PACK_NAME_PREFIX, skip) == 0)
            insert_sorted(*ret, name + skip + (name[skip] == '-'));
    return 0;
}

int ctl_choose_pack(Ctl *ctl) {
    int r = open_bus(ctl);
    if (r < 0 || ctl->address.name[0])
        return r;
    if (ctl->pack) {
        ctl->address = bus_address(ctl->pack);
        return 0;
    }

    JSON *names = NULL;
    r = ctl_list_packs(ctl, &names);
    if (r < 0)
        return r;
    int count = cJSON_GetArraySize(names);
    const char *first = cJSON_GetStringValue(cJSON_GetArrayItem(names, 0));
    if (count == 0)
        return error_set(&ctl->error, -ENOENT,
                         "no pack is on the %s bus. Is bmsd running%s?" ASK_THE_DATABASE, bus_label(ctl),
                         ctl->user ? ", with dbus.bus = session" : " (systemctl status bmsd)");
    if (count > 1)
        return ctl_refuse(ctl, "%d packs are on the bus; choose one, as in --pack %s, or see bmsctl list",
                          count, first);
    ctl->address = bus_address(first);
    return 0;
}

static int call_once(Ctl *ctl, const char *destination, sd_bus_message **ret, const char *method,
                     const char *types, va_list values) {
    CLEANUP(sd_bus_error_free) sd_bus_error error = SD_BUS_ERROR_NULL;
    MESSAGE *call = NULL;
    *ctl->error_name = '\0';
    int r = sd_bus_message_new_method_call(ctl->bus, &call, destination, ctl->address.path, BUS_INTERFACE,
                                           method);
    if (r < 0)
        return explain(ctl, r, &error);
    if (sd_bus_message_appendv(call, types, values) < 0)
        return ctl_refuse(ctl, "an argument is not valid UTF-8");

    r = sd_bus_call(ctl->bus, call, strcmp(method, "GetJson") == 0 ? DOCUMENT_TIMEOUT_US : COMMAND_TIMEOUT_US,
                    &error, ret);
    return r < 0 ? explain(ctl, r, &error) : 0;
}

static bool failed_with(const Ctl *ctl, const char *name) {
    return strcmp(ctl->error_name, name) == 0;
}

static bool was_not_delivered(const Ctl *ctl) {
    return failed_with(ctl, SD_BUS_ERROR_SERVICE_UNKNOWN) ||
           failed_with(ctl, SD_BUS_ERROR_NAME_HAS_NO_OWNER) || failed_with(ctl, SD_BUS_ERROR_ACCESS_DENIED);
}

static bool is_worth_repeating(const Ctl *ctl, const char *method) {
    static const char *const harmless[] = {"Disconnect",     "GetJson",     "GetModel",     "GetEvents",
                                           "ListRecordings", "ReadHistory", "ReadRecording"};

    if (!failed_with(ctl, BUS_ERROR_BUSY) && !failed_with(ctl, SD_BUS_ERROR_NO_REPLY) &&
        !failed_with(ctl, SD_BUS_ERROR_TIMEOUT))
        return false;
    for (size_t i = 0; i < ELEMENTSOF(harmless); i++)
        if (strcmp(method, harmless[i]) == 0)
            return true;
    return false;
}

int ctl_call(Ctl *ctl, sd_bus_message **ret, const char *method, const char *types, ...) {
    int r = ctl_choose_pack(ctl);
    if (r < 0)
        return r;

    /* Root has a way of its own to the daemon, unless that is an older one, or has only just joined the bus.
     */
    bool reserved = geteuid() == 0;
    for (int64_t deadline_us = clock_monotonic_us() + REPEAT_FOR_US;;) {
        va_list values;
        va_start(values, types);
        r = call_once(ctl, reserved ? ctl->address.reserved_name : ctl->address.name, ret, method, types,
                      values);
        va_end(values);

        if (reserved && was_not_delivered(ctl))
            reserved = false;
        else if (is_worth_repeating(ctl, method) && clock_monotonic_us() < deadline_us)
            pause_for(REPEAT_US);
        else
            return r;
    }
}

static int misunderstood(Ctl *ctl) {
    return error_set(&ctl->error, -EBADMSG,
                     "the daemon's answer makes no sense; is it the same version as bmsctl?");
}

int ctl_read(Ctl *ctl, sd_bus_message *message, const char *types, ...) {
    va_list values;
    va_start(values, types);
    int r = sd_bus_message_readv(message, types, values);
    va_end(values);
    return r > 0 ? 0 : misunderstood(ctl);
}

int ctl_fetch(Ctl *ctl, const char *document, cJSON **ret) {
    MESSAGE *reply = NULL;
    const char *text;
    int r = ctl_call(ctl, &reply, "GetJson", "s", document);
    if (r >= 0)
        r = ctl_read(ctl, reply, "s", &text);
    if (r < 0)
        return r;

    *ret = cJSON_Parse(text);
    return *ret ? 0 : misunderstood(ctl);
}

const cJSON *member(const cJSON *object, const char *key) {
    return cJSON_GetObjectItemCaseSensitive(object, key);
}

double member_number(const cJSON *object, const char *key) {
    const cJSON *item = member(object, key);
    return cJSON_IsNumber(item) ? item->valuedouble : NAN;
}

const char *member_text(const cJSON *object, const char *key) {
    const cJSON *item = member(object, key);
    return cJSON_IsString(item) ? item->valuestring : "";
}

bool member_flag(const cJSON *object, const char *key) {
    return cJSON_IsTrue(member(object, key));
}

bool member_is(const cJSON *object, const char *key, const char *text) {
    return strcmp(member_text(object, key), text) == 0;
}

void pause_for(int64_t duration_us) {
    struct timespec pause = timespec_from_us(duration_us);
    nanosleep(&pause, NULL);
}

int ctl_print_json(Ctl *ctl, const cJSON *item) {
    CLEANUP(freep) char *text = cJSON_PrintUnformatted(item);
    if (!text)
        return error_set(&ctl->error, -ENOMEM, "out of memory");
    puts(text);
    return 0;
}

int ctl_print_done(Ctl *ctl, const char *message) {
    if (!ctl->json) {
        puts(*message ? message : "done");
        return 0;
    }
    JSON *object = cJSON_CreateObject();
    cJSON_AddStringToObject(object, "message", message);
    return ctl_print_json(ctl, object);
}

int ctl_command(Ctl *ctl, const char *method, const double *value) {
    MESSAGE *reply = NULL;
    const char *message;
    int r = value ? ctl_call(ctl, &reply, method, "d", *value) : ctl_call(ctl, &reply, method, "");
    if (r >= 0)
        r = ctl_read(ctl, reply, "s", &message);
    return r < 0 ? r : ctl_print_done(ctl, message);
}
