#include <string.h>

#include "base/duration.h"
#include "chips/tle9012/link.h"

#define BITS_PER_BYTE 10
#define ECHO_TIMEOUT_US (50 * US_PER_MS)
#define QUIET_US (3 * US_PER_MS)
#define DELAY_MAX_US (25 * US_PER_MS)
#define SLOW_US (4 * US_PER_MS)
#define READS_MAX 16U /* in one go, so that a babbling port cannot hold the thread */

int tle_link_open(Link *link, Ports *ports, const UartSettings *settings, bool *ready, Error *error) {
    *link = (Link){.ports = ports,
                   .baud = settings->baud,
                   .echo_timeout_us = ECHO_TIMEOUT_US,
                   .leftovers = true,
                   .last_delay_us = DELAY_MAX_US};
    return ports->open_uart(ports, settings, ready, &link->uart, error);
}

size_t tle_link_drain(Link *link) {
    size_t total = 0;
    for (unsigned i = 0; i < READS_MAX; i++) {
        ssize_t n = uart_read(link->uart, link->received, sizeof(link->received));
        if (n <= 0)
            break;
        total += (size_t)n;
    }
    return total;
}

void tle_link_send(Link *link, const TleCommand *command, size_t expected) {
    if (link->leftovers)
        tle_link_drain(link);

    link->command = *command;
    link->expected = expected;
    link->quiet_us = QUIET_US;
    link->n_received = 0;
    link->answer = NULL;
    link->answer_size = 0;
    link->write_failed = uart_write(link->uart, command->bytes, command->size) < 0;

    int64_t now_us = ports_now_us(link->ports);
    link->due_us = now_us + (int64_t)(command->size + expected) * BITS_PER_BYTE * US_PER_S / link->baud;
    link->last_us = link->due_us;
    link->deadline_us = link->write_failed ? now_us : link->due_us + link->echo_timeout_us;
}

static void find_answer(Link *link) {
    const uint8_t *echo = link->received;
    if (link->n_received < link->command.size || memcmp(echo, link->command.bytes, link->command.size) != 0)
        echo = memmem(link->received, link->n_received, link->command.bytes, link->command.size);

    link->answer = echo ? echo + link->command.size : NULL;
    link->answer_size = echo ? (size_t)(link->received + link->n_received - link->answer) : 0;
}

static bool is_whole(const Link *link) {
    return link->answer && link->answer_size >= link->expected;
}

static void receive(Link *link, int64_t now_us) {
    for (unsigned i = 0; i < READS_MAX && !is_whole(link); i++) {
        /* Either half holds a whole exchange, so the older one can only be leftovers. */
        size_t half = sizeof(link->received) / 2;
        if (link->n_received == sizeof(link->received)) {
            memcpy(link->received, link->received + half, half);
            link->n_received = half;
            find_answer(link);
        }

        ssize_t n = uart_read(link->uart, link->received + link->n_received,
                              sizeof(link->received) - link->n_received);
        if (n <= 0)
            return;
        link->n_received += (size_t)n;
        link->last_us = MAX(link->due_us, now_us);
        find_answer(link);
    }
}

/* A port delays every exchange. A single late one was the host's own doing, and must not lengthen the
 * timeouts on which getting over a break depends. */
static void learn_delay(Link *link) {
    int64_t delay_us = MIN(link->last_us - link->due_us, link->last_delay_us);
    link->last_delay_us = MIN(link->last_us - link->due_us, DELAY_MAX_US);
    link->peak_delay_us = MAX(delay_us, link->peak_delay_us - link->peak_delay_us / 32);
    link->usual_delay_us += (delay_us - link->usual_delay_us) / 4;
}

LinkResult tle_link_poll(Link *link, int64_t now_us) {
    link->leftovers = true;
    if (link->write_failed)
        return LINK_DEAD;

    receive(link, now_us);
    if (is_whole(link)) {
        link->leftovers = link->answer_size > link->expected;
        link->n_carried += link->n_received;
        learn_delay(link);
        return LINK_WHOLE;
    }

    if (link->n_received >= link->command.size) {
        int64_t quiet_us = link->quiet_us + 2 * link->peak_delay_us;
        link->deadline_us = MIN(link->last_us, link->due_us + link->echo_timeout_us) + quiet_us;
    }
    if (now_us < link->deadline_us)
        return LINK_PENDING;
    if (link->answer)
        return LINK_SHORT;
    return link->n_received > 0 ? LINK_GARBLED : LINK_DEAD;
}

bool tle_link_is_slow(const Link *link) {
    return link->usual_delay_us > SLOW_US;
}
