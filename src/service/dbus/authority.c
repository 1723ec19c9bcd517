#include "service/dbus/authority.h"

#include "base/clock.h"
#include "base/log.h"
#include "service/dbus/names.h"

#define CHECKS_PER_USER 4U

#define POLKIT "org.freedesktop.PolicyKit1"
#define POLKIT_ALLOW_USER_INTERACTION 1U
#define POLKIT_TIMEOUT_US (120 * US_PER_S) /* time to type a password */
#define LOG_INTERVAL_US US_PER_S

static void end(Check *check) {
    sd_bus_slot_unref(check->question);
    sd_bus_message_unref(check->call);
    *check = (Check){.call = NULL};
}

static void grant(const Check *check, const Peer *peer) {
    char origin[ORIGIN_SIZE];
    check->authority->granted(check->authority, check->call, peer_describe(peer, origin));
}

static void log_refusal(const Check *check, const Peer *peer, const char *reason) {
    Authority *authority = check->authority;
    int64_t now_us = clock_monotonic_us();
    if (now_us < authority->quiet_until_us) {
        authority->unlogged++;
        return;
    }

    char origin[ORIGIN_SIZE];
    if (authority->unlogged > 0)
        log_notice("refused %u more calls on D-Bus", authority->unlogged);
    log_notice("refused %s from %s: %s", sd_bus_message_get_member(check->call), peer_describe(peer, origin),
               reason);
    authority->unlogged = 0;
    authority->quiet_until_us = now_us + LOG_INTERVAL_US;
}

static void refuse(const Check *check, const Peer *peer, const char *name, const char *reason) {
    log_refusal(check, peer, reason);
    sd_bus_reply_method_errorf(check->call, name, "%s needs root or the polkit action %s: %s",
                               sd_bus_message_get_member(check->call), check->action, reason);
}

static int on_verdict(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Check *check = userdata;
    /* The caller's own entry may have made way for others meanwhile. */
    const Peer peer = {.peers = check->authority->peers, .known = true, .uid = check->uid};
    int authorized, challenge;

    if (sd_bus_message_is_method_error(reply, SD_BUS_ERROR_SERVICE_UNKNOWN))
        refuse(check, &peer, SD_BUS_ERROR_ACCESS_DENIED, "polkit is not running");
    else if (sd_bus_message_is_method_error(reply, NULL))
        refuse(check, &peer, SD_BUS_ERROR_ACCESS_DENIED, sd_bus_message_get_error(reply)->name);
    else if (sd_bus_message_enter_container(reply, 'r', "bba{ss}") <= 0 ||
             sd_bus_message_read(reply, "bb", &authorized, &challenge) <= 0)
        refuse(check, &peer, SD_BUS_ERROR_ACCESS_DENIED, "polkit's answer is malformed");
    else if (authorized)
        grant(check, &peer);
    else if (challenge)
        refuse(check, &peer, SD_BUS_ERROR_INTERACTIVE_AUTHORIZATION_REQUIRED,
               "polkit asks for authentication");
    else
        refuse(check, &peer, SD_BUS_ERROR_ACCESS_DENIED, "polkit does not allow it");
    end(check);
    return 0;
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
    return r < 0 ? r
                 : sd_bus_call_async(bus, &check->question, question, on_verdict, check, POLKIT_TIMEOUT_US);
}

static bool wait_for_polkit(Authority *authority, const Check *wanted) {
    Check *check = NULL;
    unsigned waiting = 0;
    for (Check *place = authority->checks; place < authority->checks + CHECKS_MAX; place++)
        if (place->call)
            waiting += place->uid == wanted->uid;
        else
            check = place;
    if (!check || waiting >= CHECKS_PER_USER)
        return false;

    *check = *wanted;
    sd_bus_message_ref(check->call);
    if (ask_polkit(check) >= 0)
        return true;
    end(check);
    return false;
}

void authority_check(Authority *authority, sd_bus_message *call, const Peer *peer, const char *action) {
    const Check check = {.authority = authority, .call = call, .action = action, .uid = peer->uid};

    if (!peer->known)
        refuse(&check, peer, SD_BUS_ERROR_ACCESS_DENIED, "the bus does not know the caller");
    else if (peer->privileged)
        grant(&check, peer);
    else if (!wait_for_polkit(authority, &check))
        refuse(&check, peer, BUS_ERROR_BUSY, "too many calls wait for polkit");
}

void authority_cancel(Authority *authority) {
    for (size_t i = 0; i < CHECKS_MAX; i++)
        end(&authority->checks[i]);
}
