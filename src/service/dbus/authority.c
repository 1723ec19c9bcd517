#include "service/dbus/authority.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "service/dbus/names.h"

/* So that nobody can take the places that root needs to disconnect the pack. */
#define CHECKS_PER_SENDER 8U
#define POLKIT_CHECKS_PER_USER 4U

#define POLKIT "org.freedesktop.PolicyKit1"
#define POLKIT_ALLOW_USER_INTERACTION 1U
#define POLKIT_TIMEOUT_US (120 * US_PER_S) /* time to type a password */
#define LOG_INTERVAL_US US_PER_S

static void end(Check *check) {
    sd_bus_slot_unref(check->question);
    sd_bus_message_unref(check->call);
    *check = (Check){.call = NULL};
}

static int grant(Check *check) {
    char origin[64];
    snprintf(origin, sizeof origin, "D-Bus uid %" PRIu32 " (%s)", check->uid,
             sd_bus_message_get_sender(check->call));
    check->authority->granted(check->authority, check->call, origin);
    end(check);
    return 0;
}

static void log_refusal(const Check *check, const char *reason) {
    Authority *authority = check->authority;
    int64_t now_us = clock_monotonic_us();
    if (now_us < authority->quiet_until_us) {
        authority->unlogged++;
        return;
    }

    if (authority->unlogged > 0)
        log_notice("refused %u more calls on D-Bus", authority->unlogged);
    log_notice("refused %s from D-Bus uid %" PRIi32 " (%s): %s", sd_bus_message_get_member(check->call),
               (int32_t)check->uid, sd_bus_message_get_sender(check->call), reason);
    authority->unlogged = 0;
    authority->quiet_until_us = now_us + LOG_INTERVAL_US;
}

static int refuse(Check *check, const char *name, const char *reason) {
    log_refusal(check, reason);
    sd_bus_reply_method_errorf(check->call, name, "%s needs root or the polkit action %s: %s",
                               sd_bus_message_get_member(check->call), check->action, reason);
    end(check);
    return 0;
}

static int on_verdict(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Check *check = userdata;
    int authorized, challenge;

    if (sd_bus_message_is_method_error(reply, SD_BUS_ERROR_SERVICE_UNKNOWN))
        return refuse(check, SD_BUS_ERROR_ACCESS_DENIED, "polkit is not running");
    if (sd_bus_message_is_method_error(reply, NULL))
        return refuse(check, SD_BUS_ERROR_ACCESS_DENIED, sd_bus_message_get_error(reply)->name);
    if (sd_bus_message_enter_container(reply, 'r', "bba{ss}") <= 0 ||
        sd_bus_message_read(reply, "bb", &authorized, &challenge) <= 0)
        return refuse(check, SD_BUS_ERROR_ACCESS_DENIED, "polkit's answer is malformed");

    if (authorized)
        return grant(check);
    if (challenge)
        return refuse(check, SD_BUS_ERROR_INTERACTIVE_AUTHORIZATION_REQUIRED,
                      "polkit asks for authentication");
    return refuse(check, SD_BUS_ERROR_ACCESS_DENIED, "polkit does not allow it");
}

static int ask_polkit(Check *check) {
    sd_bus *bus = sd_bus_message_get_bus(check->call);
    bool interactive = sd_bus_message_get_allow_interactive_authorization(check->call) > 0;
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *question = NULL;

    int r = sd_bus_message_new_method_call(bus, &question, POLKIT, "/org/freedesktop/PolicyKit1/Authority",
                                           POLKIT ".Authority", "CheckAuthorization");
    if (r >= 0)
        r = sd_bus_message_append(question, "(sa{sv})sa{ss}us", "system-bus-name", 1, "name", "s",
                                  sd_bus_message_get_sender(check->call), check->action, 1, "pack",
                                  check->authority->pack, interactive ? POLKIT_ALLOW_USER_INTERACTION : 0,
                                  "");
    check->at_polkit = true;
    check->question = sd_bus_slot_unref(check->question);
    return r < 0 ? r
                 : sd_bus_call_async(bus, &check->question, question, on_verdict, check, POLKIT_TIMEOUT_US);
}

static int on_user(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Check *check = userdata;

    if (sd_bus_message_is_method_error(reply, NULL) || sd_bus_message_read(reply, "u", &check->uid) <= 0)
        return refuse(check, SD_BUS_ERROR_ACCESS_DENIED, "the bus does not know the caller");
    if (check->uid == 0 || check->uid == geteuid())
        return grant(check);

    unsigned waiting = 0;
    for (size_t i = 0; i < CHECKS_MAX; i++)
        waiting += check->authority->checks[i].at_polkit && check->authority->checks[i].uid == check->uid;
    if (waiting >= POLKIT_CHECKS_PER_USER || ask_polkit(check) < 0)
        return refuse(check, BUS_ERROR_PREFIX "Busy", "too many calls wait for polkit");
    return 0;
}

int authority_check(Authority *authority, sd_bus_message *call, const char *action) {
    const char *sender = sd_bus_message_get_sender(call);
    if (!sender)
        return -EPERM;

    Check *check = NULL;
    unsigned waiting = 0;
    for (size_t i = 0; i < CHECKS_MAX; i++) {
        if (!authority->checks[i].call)
            check = &authority->checks[i];
        else
            waiting += strcmp(sd_bus_message_get_sender(authority->checks[i].call), sender) == 0;
    }
    if (!check || waiting >= CHECKS_PER_SENDER)
        return -EBUSY;

    *check = (Check){
        .authority = authority, .call = sd_bus_message_ref(call), .action = action, .uid = UINT32_MAX};
    int r =
        sd_bus_call_method_async(sd_bus_message_get_bus(call), &check->question, BUS_DAEMON, BUS_DAEMON_PATH,
                                 BUS_DAEMON, "GetConnectionUnixUser", on_user, check, "s", sender);
    if (r < 0)
        end(check);
    return r;
}

void authority_cancel(Authority *authority) {
    for (size_t i = 0; i < CHECKS_MAX; i++)
        end(&authority->checks[i]);
}
