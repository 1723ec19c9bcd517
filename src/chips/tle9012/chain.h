#pragma once

/* The nodes that one UART reaches, and the traffic that brings them up to date.
 *
 * Callers only say what they need, by marking registers of a node as dirty or wanted. The chain picks the
 * cheapest frames for that, files each answer by its own ID and address, and asks again for what is missing.
 * An 8-bit CRC lets some damaged writes through, so every setting is read back, and whenever a setting is
 * read and differs it is written again. In between, the chain feeds the watchdogs. When a few tries in a row
 * bring no progress it has failed, and stays quiet until it is given its nodes again. */

#include <bmsd/snapshot.h>

#include "chips/tle9012/link.h"
#include "chips/tle9012/node.h"

typedef enum RequestKind {
    REQUEST_NONE,
    REQUEST_WAKE,
    REQUEST_READ,
    REQUEST_WRITE,
} RequestKind;

typedef struct Request {
    RequestKind kind;
    unsigned id;
    Register reg;
    uint16_t value;
} Request;

typedef enum Purpose {
    PURPOSE_NONE,
    PURPOSE_ORDER,
    PURPOSE_FEED,
    PURPOSE_UPDATE,
} Purpose;

typedef struct Chain {
    Link link;
    const char *device;
    unsigned wd_cnt;
    MonitorHealth *health;
    bool from_top;

    Node *nodes[NODES_MAX]; /* from the host outwards: entry i has ID i + 1 */
    unsigned n_nodes;
    RegisterSet burst; /* what a multi-read brings */
    bool configuring;  /* no node measures yet, so one may briefly hold its neighbour's setting */

    /* A single frame, sent once, ahead of everything else. */
    Request order;
    LinkResult order_result;
    bool order_answered;
    uint16_t order_value;

    Request request; /* on the wire */
    Purpose purpose;
    unsigned overruns; /* of the UART, at the last look */
    unsigned strikes;
    const char *failure;  /* NULL while all is well */
    unsigned failed_node; /* its number, or 0 */

    bool has_work;
    unsigned write_cursor; /* no node before these has anything to write, or to read */
    unsigned read_cursor;
    bool reads_planned;
    RegisterSet broadcast_reads;

    int64_t feed_us; /* TIME_NEVER to leave the watchdogs alone */
    int64_t fed_us;
} Chain;

/* Takes the first `count` of `all` nodes, counting from this chain's end of the stack. They must be
 * enumerated. With 0 the chain is empty and quiet. */
void tle_chain_assign(Chain *chain, Node *all, unsigned n_all, unsigned count);

void tle_chain_order(Chain *chain, Request request);
/* Call after marking registers as dirty or wanted. */
void tle_chain_update(Chain *chain);
void tle_chain_fail(Chain *chain, const Node *node, const char *failure);

/* Returns when it next wants to run. */
int64_t tle_chain_step(Chain *chain, int64_t now_us);

static inline bool tle_chain_is_busy(const Chain *chain) {
    return chain->purpose != PURPOSE_NONE;
}

/* Whether the watchdogs cannot have run out yet; and the time by which they all have, if nothing feeds them.
 */
bool tle_chain_is_awake(const Chain *chain, int64_t now_us);
int64_t tle_chain_asleep_us(const Chain *chain);
