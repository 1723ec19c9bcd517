#pragma once

/* The connections that have called lately, and whose they are. The bus is asked once for each, without
 * waiting. A call that depends on the answer waits with its own peer, so no caller can take another's place.
 */

#include <systemd/sd-bus.h>

#include <bmsd/command.h>

#include "service/dbus/users.h"

#define PEER_CALLS_MAX 8U
#define ORIGIN_SIZE MEMBER_SIZE(Command, origin)

typedef struct Peer Peer;
typedef struct Peers Peers;

/* The call is the handler's to answer. The peer is not `known` if the bus could not say whose it is. */
typedef void (*PeerHandler)(void *userdata, sd_bus_message *call, Peer *peer);

typedef struct WaitingCall {
    sd_bus_message *call;
    PeerHandler handler;
    void *userdata;
} WaitingCall;

struct Peer {
    Peer *next;
    Peers *peers;
    bool known;
    bool gone; /* before the bus was asked */
    bool privileged;
    uint32_t uid;
    bool has_called;
    Share share;

    sd_bus_slot *question;
    WaitingCall waiting[PEER_CALLS_MAX];
    size_t n_waiting;
    char name[]; /* the unique one on the bus */
};

struct Peers {
    Users *users;
    sd_bus *asked_on; /* NULL for the connection that the call came on */
    Peer *latest;     /* the list runs from the last caller back */
    size_t count;
};

/* The call's sender; NULL without one, or without memory. Valid until another is found. */
Peer *peers_find(Peers *peers, sd_bus_message *call);

/* Runs the handler at once if the sender is known, and otherwise when the bus has answered. Returns -EBUSY if
 * too many of the sender's calls wait. */
int peers_identify(Peers *peers, sd_bus_message *call, PeerHandler handler, void *userdata);

/* From now on the bus is asked on this connection, and so are the questions that are still open. */
void peers_ask_on(Peers *peers, sd_bus *bus);
/* Before the bus is closed. Waiting calls are dropped unanswered. */
void peers_forget(Peers *peers);

/* "D-Bus uid 1000 (anna)". Returns `text`. */
const char *peer_describe(const Peer *peer, char text[ORIGIN_SIZE]);
