#include "service/dbus/peers.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "service/dbus/names.h"

/* Twice the connections that dbus-daemon's system bus allows one user. */
#define PEERS_KEPT 512U

static void drop(Peers *peers, Peer **link) {
    Peer *peer = *link;
    *link = peer->next;
    peers->count--;

    for (size_t i = 0; i < peer->n_waiting; i++)
        sd_bus_message_unref(peer->waiting[i].call);
    sd_bus_slot_unref(peer->question);
    free(peer);
}

void peers_forget(Peers *peers) {
    while (peers->latest)
        drop(peers, &peers->latest);
    peers->asked_on = sd_bus_unref(peers->asked_on);
}

static int on_user(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Peer *peer = userdata;

    peer->question = sd_bus_slot_unref(peer->question);
    peer->known =
        !sd_bus_message_is_method_error(reply, NULL) && sd_bus_message_read(reply, "u", &peer->uid) > 0;
    peer->gone = sd_bus_message_is_method_error(reply, SD_BUS_ERROR_NAME_HAS_NO_OWNER);
    peer->privileged = peer->known && user_is_privileged(peer->uid);
    if (peer->known)
        users_get(peer->peers->users, peer->uid); /* which starts to look its name up */

    for (WaitingCall *waiting = peer->waiting; waiting < peer->waiting + peer->n_waiting; waiting++) {
        waiting->handler(waiting->userdata, waiting->call, peer);
        sd_bus_message_unref(waiting->call);
    }
    peer->n_waiting = 0;
    return 0;
}

static void ask(Peer *peer, sd_bus *bus) {
    peer->question = sd_bus_slot_unref(peer->question);
    sd_bus_call_method_async(bus, &peer->question, BUS_DAEMON, BUS_DAEMON_PATH, BUS_DAEMON,
                             "GetConnectionUnixUser", on_user, peer, "s", peer->name);
}

void peers_ask_on(Peers *peers, sd_bus *bus) {
    if (bus == peers->asked_on)
        return;
    sd_bus_unref(peers->asked_on);
    peers->asked_on = sd_bus_ref(bus);

    for (Peer *peer = peers->latest; peer; peer = peer->next)
        if (peer->question)
            ask(peer, bus);
}

/* Takes the peer out of the list, or makes it, at the cost of the one that has been idle longest. */
static Peer *take(Peers *peers, const char *name) {
    Peer **idle = NULL;

    for (Peer **link = &peers->latest; *link; link = &(*link)->next) {
        Peer *peer = *link;
        if (strcmp(peer->name, name) == 0) {
            *link = peer->next;
            return peer;
        }
        if (peer->n_waiting == 0)
            idle = link;
    }
    if (peers->count >= PEERS_KEPT && idle)
        drop(peers, idle);

    size_t size = strlen(name) + 1;
    Peer *peer = calloc(1, sizeof *peer + size);
    if (!peer)
        return NULL;
    peer->peers = peers;
    memcpy(peer->name, name, size);
    peers->count++;
    return peer;
}

Peer *peers_find(Peers *peers, sd_bus_message *call) {
    const char *sender = sd_bus_message_get_sender(call);
    Peer *peer = sender ? take(peers, sender) : NULL;
    if (!peer)
        return NULL;

    peer->next = peers->latest;
    peers->latest = peer;
    if (!peer->known && !peer->gone && !peer->question)
        ask(peer, peers->asked_on ? peers->asked_on : sd_bus_message_get_bus(call));
    return peer;
}

int peers_identify(Peers *peers, sd_bus_message *call, PeerHandler handler, void *userdata) {
    Peer *peer = peers_find(peers, call);
    if (!peer)
        return -EPERM;

    if (!peer->question)
        handler(userdata, call, peer);
    else if (peer->n_waiting < PEER_CALLS_MAX)
        peer->waiting[peer->n_waiting++] = (WaitingCall){sd_bus_message_ref(call), handler, userdata};
    else
        return -EBUSY;
    return 0;
}

const char *peer_describe(const Peer *peer, char text[ORIGIN_SIZE]) {
    if (!peer->known) {
        snprintf(text, ORIGIN_SIZE, "D-Bus connection %.32s", peer->name);
        return text;
    }

    const User *user = users_get(peer->peers->users, peer->uid);
    snprintf(text, ORIGIN_SIZE, "D-Bus uid %" PRIu32, peer->uid);
    if (*user->name)
        text_append(text, ORIGIN_SIZE, " (%s)", user->name);
    return text;
}
