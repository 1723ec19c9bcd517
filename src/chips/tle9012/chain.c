#include "chips/tle9012/chain.h"

#define STRIKES_MAX 4U
#define MISMATCHES_MAX 3U
#define EXCUSED_CYCLES 2U /* a flag may rise between this cycle's read and the correction */
#define ASSIGNMENT_QUIET_US 300
#define FEEDS_PER_TIMEOUT 4

/* What the host's turn-around costs, in bytes on the wire. */
#define TURN_AROUND_BYTES 20U
#define SLOW_TURN_AROUND_BYTES 3200U

void tle_chain_assign(Chain *chain, Node *all, unsigned n_all, unsigned count) {
    for (unsigned i = 0; i < count; i++) {
        Node *node = &all[chain->from_top ? n_all - 1 - i : i];
        node->dirty = node->wanted = node->heard = 0;
        node->mismatches = 0;
        node->desired[CONFIG] = (uint16_t)((i + 1) | (i + 1 == count ? FN : 0));
        chain->nodes[i] = node;
    }
    chain->n_nodes = count;
    chain->strikes = 0;
    chain->failure = NULL;
    chain->has_work = false;
    chain->feed_us = count > 0 ? TIME_LONG_AGO : TIME_NEVER;
}

void tle_chain_order(Chain *chain, Request request) {
    chain->order = request;
    chain->order_answered = false;
}

void tle_chain_update(Chain *chain) {
    chain->has_work = !chain->failure;
    chain->write_cursor = 0;
    chain->read_cursor = 0;
    chain->reads_planned = false;
}

void tle_chain_fail(Chain *chain, const Node *node, const char *failure) {
    chain->failure = failure;
    chain->failed_node = node ? node->number : 0;
    chain->has_work = false;
    chain->feed_us = TIME_NEVER;
}

bool tle_chain_is_awake(const Chain *chain, int64_t now_us) {
    /* The counter's first step may come at once. */
    return now_us < chain->fed_us + ((int64_t)chain->wd_cnt - 1) * TLE_WD_STEP_MIN_US;
}

int64_t tle_chain_asleep_us(const Chain *chain) {
    return chain->fed_us + (int64_t)chain->wd_cnt * TLE_WD_STEP_MAX_US;
}

static bool can_broadcast(const Chain *chain, Register reg) {
    for (unsigned i = 0; i < chain->n_nodes; i++) {
        const Node *node = chain->nodes[i];
        if (!(node->dirty & ONLY(reg)))
            return false;
        if (node->desired[reg] != chain->nodes[0]->desired[reg] && (!chain->configuring || reg == GPIO))
            return false;
    }
    return true;
}

static bool choose_write(Chain *chain, Request *ret) {
    for (; chain->write_cursor < chain->n_nodes; chain->write_cursor++) {
        const Node *node = chain->nodes[chain->write_cursor];
        if (!node->dirty)
            continue;
        Register reg = register_set_first(node->dirty);
        /* What an addressed write to MULTI_READ_CFG does is unknown; it is the same on all nodes anyway. */
        bool to_all = reg == MULTI_READ_CFG || can_broadcast(chain, reg);
        *ret = (Request){REQUEST_WRITE, to_all ? TLE_ID_BROADCAST : chain->write_cursor + 1, reg,
                         node->desired[reg]};
        return true;
    }
    return false;
}

/* A multi-read costs an exchange for each node, and a broadcast read one for each register. */
static void plan_reads(Chain *chain) {
    RegisterSet all = 0;
    for (unsigned i = 0; i < chain->n_nodes; i++)
        all |= chain->nodes[i]->wanted;
    if (register_set_count(all & chain->burst) >= chain->n_nodes)
        all &= ~chain->burst;

    unsigned exchange =
        TLE_READ_SIZE + (tle_link_is_slow(&chain->link) ? SLOW_TURN_AROUND_BYTES : TURN_AROUND_BYTES);
    chain->broadcast_reads = 0;
    for (; all; all &= all - 1) {
        RegisterSet one = ONLY(register_set_first(all));
        unsigned askers = 0;
        for (unsigned i = 0; i < chain->n_nodes; i++)
            askers += (chain->nodes[i]->wanted & one) != 0;
        if (askers * (exchange + TLE_ANSWER_SIZE) > exchange + chain->n_nodes * TLE_ANSWER_SIZE)
            chain->broadcast_reads |= one;
    }
    chain->reads_planned = true;
}

static bool choose_read(Chain *chain, Request *ret) {
    if (!chain->reads_planned)
        plan_reads(chain);
    if (chain->broadcast_reads) {
        *ret = (Request){REQUEST_READ, TLE_ID_BROADCAST, register_set_first(chain->broadcast_reads), 0};
        chain->broadcast_reads &= chain->broadcast_reads - 1;
        return true;
    }

    for (; chain->read_cursor < chain->n_nodes; chain->read_cursor++) {
        RegisterSet wanted = chain->nodes[chain->read_cursor]->wanted;
        if (!wanted)
            continue;
        Register reg =
            register_set_count(wanted & chain->burst) > 1 ? MULTI_READ : register_set_first(wanted);
        *ret = (Request){REQUEST_READ, chain->read_cursor + 1, reg, 0};
        return true;
    }
    return false;
}

static Purpose choose(Chain *chain, int64_t now_us, Request *ret) {
    if (chain->order.kind != REQUEST_NONE) {
        *ret = chain->order;
        chain->order.kind = REQUEST_NONE;
        return PURPOSE_ORDER;
    }
    if (now_us >= chain->feed_us) {
        *ret = (Request){REQUEST_WRITE, TLE_ID_BROADCAST, WDOG_CNT, (uint16_t)chain->wd_cnt};
        return PURPOSE_FEED;
    }
    chain->has_work = chain->has_work && (choose_write(chain, ret) || choose_read(chain, ret));
    return chain->has_work ? PURPOSE_UPDATE : PURPOSE_NONE;
}

static void transmit(Chain *chain) {
    const Request *request = &chain->request;
    uint8_t address = tle_registers[request->reg].address;
    TleCommand command;
    size_t expected = 0;

    if (request->kind == REQUEST_WAKE) {
        command = tle_frame_wake(chain->link.baud);
    } else if (request->kind == REQUEST_WRITE) {
        command = tle_frame_write(request->id, address, request->value);
        expected = TLE_REPLY_SIZE;
    } else {
        command = tle_frame_read(request->id, address);
        expected = TLE_ANSWER_SIZE;
        if (request->id == TLE_ID_BROADCAST)
            expected *= chain->n_nodes;
        else if (request->reg == MULTI_READ)
            expected *= register_set_count(chain->burst);
    }
    chain->health->frames++;
    tle_link_send(&chain->link, &command, expected);
    /* A new ID may never be acknowledged. A read then decides, so a long wait for each node buys nothing. */
    if (request->kind == REQUEST_WRITE && request->id == TLE_ID_UNASSIGNED && request->reg == CONFIG)
        chain->link.quiet_us = ASSIGNMENT_QUIET_US;
}

static void check_setting(Chain *chain, Node *node, Register reg) {
    unsigned differing = (node->value[reg] ^ node->desired[reg]) & tle_registers[reg].steady;
    /* A fault may open balancing switches at any time; only a closed one can be wrong. */
    if (reg == BAL_SETTINGS)
        differing &= node->value[reg];

    if (!differing) {
        node->mismatches = 0;
    } else if (++node->mismatches > MISMATCHES_MAX) {
        tle_chain_fail(chain, node, "a register does not keep its setting");
    } else {
        node->dirty |= ONLY(reg);
        node->excused_cycles = EXCUSED_CYCLES;
        chain->write_cursor = 0;
    }
}

/* Returns whether the answer was wanted. */
static bool file_answer(Chain *chain, Node *node, Register reg, uint16_t value) {
    bool wanted = node->wanted & ONLY(reg);
    /* A repeated multi-read must not hide the VALID bit that the first one cleared. */
    if ((node->heard & CLEARED_BY_READING & ONLY(reg)) && !(value & TEMP_VALID))
        value = node->value[reg];
    if (!wanted && !(CLEARED_BY_READING & ONLY(reg)))
        return false;

    node->value[reg] = value;
    node->wanted &= ~ONLY(reg);
    node->heard |= ONLY(reg);
    if (tle_registers[reg].steady)
        check_setting(chain, node, reg);
    return wanted;
}

/* The order within a burst is not documented, so only an answer's own ID and address count. */
static bool take_answers(Chain *chain) {
    const Request *request = &chain->request;
    RegisterSet asked = request->reg == MULTI_READ ? chain->burst : ONLY(request->reg);
    bool progress = false;

    for (size_t at = 0; at + TLE_ANSWER_SIZE <= chain->link.answer_size; at += TLE_ANSWER_SIZE) {
        TleAnswer answer;
        if (tle_frame_parse_answer(chain->link.answer + at, &answer) < 0) {
            chain->health->crc_errors++;
            continue;
        }
        int reg = tle_register_at(answer.address);
        if (reg < 0 || !(asked & ONLY(reg)) || (request->id != TLE_ID_BROADCAST && answer.id != request->id))
            continue;

        if (chain->purpose == PURPOSE_ORDER) {
            chain->order_value = answer.value;
            progress = true;
        } else if (answer.id >= 1 && answer.id <= chain->n_nodes) {
            progress |= file_answer(chain, chain->nodes[answer.id - 1], (Register)reg, answer.value);
        }
    }
    return progress;
}

static bool take_reply(Chain *chain) {
    if (chain->link.answer_size < TLE_REPLY_SIZE)
        return false;
    int status = tle_frame_parse_reply(chain->link.answer[0]);
    if (status < 0)
        chain->health->crc_errors++;
    return status >= 0 && !((unsigned)status & TLE_REPLY_BAD_ADDRESS);
}

static void note_written(Chain *chain) {
    const Request *request = &chain->request;
    bool to_all = request->id == TLE_ID_BROADCAST;
    RegisterSet one = ONLY(request->reg);

    for (unsigned i = to_all ? 0 : request->id - 1; i < (to_all ? chain->n_nodes : request->id); i++) {
        Node *node = chain->nodes[i];
        if (node->desired[request->reg] != request->value)
            continue;
        node->dirty &= ~one;
        if (tle_registers[request->reg].steady)
            node->wanted |= one;
    }
    chain->read_cursor = 0;
    chain->reads_planned = false;
}

static void strike(Chain *chain, LinkResult result) {
    /* Waiting for an echo takes long, and a wire seldom drops two in a row unless it is broken. */
    chain->strikes += result == LINK_DEAD ? 2 : 1;
    if (chain->strikes < STRIKES_MAX) {
        chain->health->retries++;
        return;
    }

    unsigned id = chain->request.id;
    if (result == LINK_DEAD)
        tle_chain_fail(chain, NULL, "no echo");
    else
        tle_chain_fail(chain, id == TLE_ID_BROADCAST ? NULL : chain->nodes[id - 1], "no valid answer");
}

/* Lost bytes look like a bad cable, but the cure is on the host. */
static void note_overruns(Chain *chain) {
    unsigned count = uart_overruns(chain->link.uart);

    if (count != chain->overruns && chain->health->state == MONITOR_RUNNING)
        snprintf(chain->health->detail, sizeof(chain->health->detail),
                 "%.50s: the host's UART has had %u overruns", chain->device, count);
    chain->overruns = count;
}

static void finish(Chain *chain, LinkResult result, int64_t now_us) {
    bool progress = chain->request.kind == REQUEST_WAKE    ? result != LINK_DEAD
                    : chain->request.kind == REQUEST_WRITE ? take_reply(chain)
                                                           : take_answers(chain);
    if (result != LINK_WHOLE)
        note_overruns(chain);
    if (result == LINK_GARBLED)
        chain->health->crc_errors++;
    /* To some orders, silence is the right answer. */
    if (result == LINK_DEAD || (result == LINK_SHORT && chain->purpose != PURPOSE_ORDER))
        chain->health->timeouts++;

    if (chain->purpose == PURPOSE_ORDER) {
        chain->order_result = result;
        chain->order_answered = progress;
    } else if (!progress) {
        strike(chain, result);
    } else {
        chain->strikes = 0;
        if (chain->purpose == PURPOSE_FEED) {
            chain->fed_us = now_us;
            chain->feed_us = now_us + (int64_t)chain->wd_cnt * TLE_WD_STEP_US / FEEDS_PER_TIMEOUT;
        } else if (chain->request.kind == REQUEST_WRITE) {
            note_written(chain);
        }
    }
}

int64_t tle_chain_step(Chain *chain, int64_t now_us) {
    if (tle_chain_is_busy(chain)) {
        LinkResult result = tle_link_poll(&chain->link, now_us);
        if (result == LINK_PENDING)
            return chain->link.deadline_us;
        finish(chain, result, now_us);
    }

    chain->purpose = choose(chain, now_us, &chain->request);
    if (chain->purpose == PURPOSE_NONE)
        return chain->feed_us;
    transmit(chain);
    return chain->link.deadline_us;
}
