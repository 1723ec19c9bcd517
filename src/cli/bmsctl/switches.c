/* Connect and disconnect. Precharge takes time, equipment is slow to stop and a switch can fail, so neither
 * is done when the daemon has taken the command: each follows the pack until it is there, or says why it is
 * not. */

#include <errno.h>

#include "base/clock.h"
#include "cli/bmsctl/problems.h"

/* Twice the longest that limits.lag or an inverter's profile lets the daemon wait for the current to end. */
#define SETTLE_TIMEOUT_US (120 * US_PER_S)
/* For open switches to show it. Without feedback contacts, the load side has to sag first. */
#define CONFIRM_US (20 * US_PER_S)
/* A shorter wait is not worth a word. */
#define PATIENCE_US (2 * US_PER_S)
#define POLL_US (100 * US_PER_MS)

#define MAY_BE_LIVE "the pack may still be live"

typedef struct Move {
    Ctl *ctl;
    int64_t now_us;
    int64_t start_us;
    int64_t phase_us; /* the last time that the pack was not yet in the phase that the judge times */
    bool explained;
} Move;

/* Returns 1 while the pack is still on its way. */
typedef int (*Judge)(Move *move, const cJSON *state);

static bool has_lasted(Move *move, bool condition, int64_t duration_us) {
    if (!condition)
        move->phase_us = move->now_us;
    return move->now_us - move->phase_us >= duration_us;
}

static int fail_on(Ctl *ctl, const char *verdict, const cJSON *problem) {
    return error_set(&ctl->error, -EIO, "%s: %s: %s. %s", verdict, member_text(problem, "code"),
                     member_text(problem, "detail"), member_text(problem, "advice"));
}

static const cJSON *find_worst_trip(const cJSON *state) {
    const cJSON *problem = cJSON_GetArrayItem(member(state, "problems"), 0);
    while (problem && !problem_is_trip(problem))
        problem = problem->next;
    return problem;
}

static int judge_connect(Move *move, const cJSON *state) {
    Ctl *ctl = move->ctl;
    bool charge = member_flag(state, "charge_path"), discharge = member_flag(state, "discharge_path");
    const cJSON *trip = find_worst_trip(state), *waiting = problem_find(state, FAULT_WAITING_TO_CLOSE);

    if (member_is(state, "state", "connected"))
        return ctl_print_done(ctl, charge == discharge ? "connected"
                                   : charge            ? "connected, for charging only; see bmsctl faults"
                                            : "connected, for discharging only; see bmsctl faults");
    if (member_is(state, "state", "fault") || !member_flag(state, "connect_requested"))
        return trip ? fail_on(ctl, "the pack did not connect", trip)
                    : error_set(&ctl->error, -EIO, "the pack is %s; see bmsctl events",
                                member_text(state, "state"));
    if (has_lasted(move, waiting, PATIENCE_US))
        return error_set(
            &ctl->error, -EAGAIN,
            "the pack has not connected yet: %s: %s. It closes by itself once it can, unless you run "
            "bmsctl disconnect",
            member_text(waiting, "code"), member_text(waiting, "detail"));
    return 1;
}

/* Whoever reads "disconnected" may go on to touch the terminals. */
static int judge_disconnect(Move *move, const cJSON *state) {
    Ctl *ctl = move->ctl;
    const cJSON *live = problem_find(state, FAULT_CONTACTOR_WELDED);
    if (!live)
        live = problem_find(state, FAULT_CURRENT_WHILE_OPEN);
    bool set_open = !member_is(state, "state", "connected") && !member_is(state, "state", "connecting") &&
                    !member_is(state, "state", "disconnecting");

    if (set_open && live)
        return fail_on(ctl, MAY_BE_LIVE, live);
    if (member_flag(state, "seen_open")) {
        if (!cJSON_IsNumber(cJSON_GetObjectItem(state, "load_voltage_v")))
            fprintf(stderr,
                    "bmsctl: nothing measures the terminals, so a switch that has failed closed shows "
                    "only by a feedback contact or a current\n");
        return ctl_print_done(ctl, "disconnected");
    }
    if (!set_open && member_flag(state, "connect_requested"))
        return error_set(&ctl->error, -EIO, "someone has connected the pack again; see bmsctl events");
    if (has_lasted(move, set_open, CONFIRM_US)) {
        const cJSON *trip = find_worst_trip(state);
        return error_set(&ctl->error, -ETIMEDOUT,
                         MAY_BE_LIVE
                         ": its switches are set open, but the measurements do not show that they are%s%s; "
                         "see bmsctl status",
                         trip ? ", with the fault " : "", member_text(trip, "code"));
    }

    if (!move->explained && move->now_us - move->start_us >= PATIENCE_US) {
        fprintf(stderr, "bmsctl: waiting for %s\n",
                set_open ? "the switches to be seen open" : "the equipment to stop its current");
        move->explained = true;
    }
    return 1;
}

static int move_switches(Ctl *ctl, const char *method, Judge judge) {
    if (ctl->no_wait)
        return ctl_command(ctl, method, NULL);

    MESSAGE *reply = NULL;
    int r = ctl_call(ctl, &reply, method, "");
    if (r < 0)
        return r;

    Move move = {.ctl = ctl};
    for (move.start_us = move.phase_us = clock_monotonic_us();; pause_for(POLL_US)) {
        JSON *state = NULL;
        r = ctl_fetch(ctl, "state", &state);
        if (r < 0)
            return r;

        move.now_us = clock_monotonic_us();
        r = judge(&move, state);
        if (r <= 0)
            return r;
        if (move.now_us - move.start_us > SETTLE_TIMEOUT_US)
            return error_set(&ctl->error, -ETIMEDOUT, "the pack is still %s; see bmsctl status",
                             member_text(state, "state"));
    }
}

int command_connect(Ctl *ctl) {
    return move_switches(ctl, "Connect", judge_connect);
}

int command_disconnect(Ctl *ctl) {
    return move_switches(ctl, "Disconnect", judge_disconnect);
}
