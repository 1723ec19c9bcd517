#include "service/dbus/gate.h"

#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>

#include "base/clock.h"
#include "base/log.h"
#include "service/dbus/methods.h"
#include "service/dbus/names.h"
#include "service/store/query.h"

#define KB INT64_C(1024)

#define RATE_BYTES_PER_S (256 * KB)
#define BURST_BYTES (8 * KB * KB) /* the whole history */
#define CROWDED_BURST_BYTES (256 * KB)
#define CROWD_BYTES (4 * KB) /* of unread calls, which are about twenty */
/* With so much of its answers unread, the daemon's next one has to queue, and so each counts for more. */
#define JAM_BYTES (64 * KB)
#define JAM_FACTOR 32

#define REFUSAL_US (50 * US_PER_MS)
#define REFUSALS_IN_A_ROW 200
#define LOG_INTERVAL_US (10 * US_PER_S)

/* About how large each answer can be, since sd-bus does not tell. */
#define SMALL_BYTES 256
static const struct {
    const char *member;
    int64_t bytes;
    int64_t bytes_per_cell;
} answers[] = {
    {"Get", SMALL_BYTES, 8},
    {"GetAll", 6 * KB, 40},
    {"GetManagedObjects", 6 * KB, 40},
    {"GetJson", 3 * KB, 32},
    {"GetModel", 36 * KB, 0},
    {"Introspect", 16 * KB, 0},
    {"GetEvents", 32 * KB, 0},
    {"ListRecordings", 32 * KB, 0},
    {"ReadHistory", QUERY_PAGE_SIZE, 0},
    {"ReadRecording", QUERY_PAGE_SIZE, 0},
};

static int64_t weigh(const Gate *gate, sd_bus_message *call) {
    for (size_t i = 0; i < ELEMENTSOF(answers); i++)
        if (strcmp(answers[i].member, sd_bus_message_get_member(call)) == 0)
            return answers[i].bytes + answers[i].bytes_per_cell * gate->n_cells;
    return SMALL_BYTES;
}

static int64_t us_from_bytes(int64_t bytes) {
    return bytes * US_PER_S / RATE_BYTES_PER_S;
}

static int64_t count_unread(sd_bus_message *call, uint16_t direction) {
    int bytes = 0;
    ioctl(sd_bus_get_fd(sd_bus_message_get_bus(call)), direction, &bytes);
    return bytes;
}

/* A caller without debt never is. */
static bool is_greedy(int64_t owed_us, int64_t debt_us) {
    return owed_us > 0 && debt_us > us_from_bytes(CROWDED_BURST_BYTES);
}

/* While nobody waits, a caller may run up more debt, and a privileged one any.
 */
static bool serve(Share *share, bool privileged, sd_bus_message *call, int64_t bytes, int64_t now_us) {
    int64_t owed_us = MAX(share->served_until_us - now_us, 0), debt_us = owed_us + us_from_bytes(bytes);
    if (is_greedy(owed_us, debt_us) &&
        ((debt_us > us_from_bytes(BURST_BYTES) && !privileged) || count_unread(call, SIOCINQ) > CROWD_BYTES))
        return false;

    if (count_unread(call, SIOCOUTQ) > JAM_BYTES) {
        debt_us = owed_us + us_from_bytes(JAM_FACTOR * bytes);
        if (is_greedy(owed_us, debt_us))
            return false;
    }
    share->served_until_us = now_us + MIN(debt_us, us_from_bytes(BURST_BYTES));
    return true;
}

static void refuse(Share *share, sd_bus_message *call, int64_t now_us) {
    if (share->refused_until_us - now_us >= REFUSALS_IN_A_ROW * REFUSAL_US)
        return;
    share->refused_until_us = MAX(share->refused_until_us, now_us) + REFUSAL_US;
    sd_bus_reply_method_errorf(call, BUS_ERROR_BUSY, "this caller asks for more than its share; slow down");
}

/* Connections cost nothing, so those of one user have one share. Each of root's has its own. */
static Share *find_share(Gate *gate, Peer *peer) {
    if (peer->privileged || (!peer->known && !peer->has_called))
        return &peer->share;
    return peer->known ? &users_get(gate->peers->users, peer->uid)->share : &gate->strangers;
}

static bool admit(Gate *gate, Peer *peer, sd_bus_message *call, int64_t now_us) {
    bool command = methods_is_command(call);
    if (command && (peer->privileged || (!peer->known && peer->n_waiting < PEER_CALLS_MAX)))
        return true;
    if (!command && sd_bus_message_get_expect_reply(call) <= 0)
        return false;

    Share *share = find_share(gate, peer);
    peer->has_called = true;
    if (serve(share, peer->privileged, call, weigh(gate, call), now_us))
        return true;
    refuse(share, call, now_us);
    return false;
}

void gate_log(Gate *gate, int64_t now_us) {
    if (gate->n_shed == 0 || now_us < gate->quiet_until_us)
        return;
    log_warning("shed %u call%s that asked for too much, the last from %s", gate->n_shed,
                gate->n_shed == 1 ? "" : "s", gate->last_shed);
    gate->n_shed = 0;
    gate->quiet_until_us = now_us + LOG_INTERVAL_US;
}

/* Returns 1 for a message that is to go no further. */
static int on_message(sd_bus_message *message, void *userdata, sd_bus_error *error UNUSED) {
    Gate *gate = userdata;
    if (sd_bus_message_is_method_call(message, NULL, NULL) <= 0)
        return 0;

    Peer *peer = peers_find(gate->peers, message);
    if (!peer || admit(gate, peer, message, clock_monotonic_us()))
        return 0;
    gate->n_shed++;
    peer_describe(peer, gate->last_shed);
    return 1;
}

int gate_attach(Gate *gate, sd_bus *bus) {
    return sd_bus_add_filter(bus, NULL, on_message, gate);
}
