/* The inverter outlet: keeps the CAN link open and gives the profile's frames their timing. It runs on its
 * own timer, not on the control cycle, so that it goes on saying "stop" when the cycles have ended. Whatever
 * goes wrong on the link is a warning, and is retried for ever. */

#include <errno.h>
#include <linux/can/error.h>
#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "service/inverter/can-socket.h"
#include "service/inverter/inverter.h"
#include "service/inverter/profile.h"

#define RETRY_US US_PER_S
#define SET_GAP_MIN_US (200 * US_PER_MS) /* the fastest that a Sunny Island takes */
#define STALL_US US_PER_S
#define POLL_TIMEOUT_US (10 * US_PER_S)
/* The kernel queues only ten frames, and a common receiver holds three. */
#define BURST_FRAMES 3U
#define BURST_GAP_US (10 * US_PER_MS)

static const WarningType link_warning = {
    .code = "inverter-link",
    .summary = "The inverter does not get the pack's limits.",
    .advice = "Check the CAN cable and its two terminators, and that the interface is up at 500 kbit/s with "
              "restart-ms set.",
    .gravity = GRAVITY_MODERATE,
};

typedef struct Inverter {
    Service *service;
    InverterSettings settings;
    const Profile *profile;
    Battery battery; /* as last described */

    sd_event_source *timer;
    sd_event_source *link; /* NULL while it is closed */
    FrameList outbox;
    size_t n_sent;

    int64_t due_us; /* of the next try to open, the next set of frames, or the inverter's next poll at the
                       latest */
    int64_t described_us;
    int64_t burst_us;
    int64_t stalled_us; /* since when no frame was taken, or TIME_NEVER */
} Inverter;

static void schedule(Inverter *inverter) {
    int64_t next_us = inverter->due_us;

    if (inverter->outbox.count > 0)
        next_us = MIN(next_us, inverter->burst_us + BURST_GAP_US);
    sd_event_source_set_time(inverter->timer, (uint64_t)MAX(next_us, 0));
    sd_event_source_set_enabled(inverter->timer, SD_EVENT_ONESHOT);
}

static void clear_outbox(Inverter *inverter) {
    inverter->outbox.count = inverter->n_sent = 0;
}

static void lose_link(Inverter *inverter, const char *cause) {
    service_warn(inverter->service, &link_warning, "%s: %s", inverter->settings.interface, cause);
    inverter->link = sd_event_source_disable_unref(inverter->link);
    inverter->due_us = clock_monotonic_us() + RETRY_US;
    clear_outbox(inverter);
}

static int send_frame(const Inverter *inverter, const struct can_frame *frame) {
    return send(sd_event_source_get_io_fd(inverter->link), frame, sizeof(*frame), MSG_NOSIGNAL) < 0 ? -errno
                                                                                                    : 0;
}

static void send_burst(Inverter *inverter, int64_t now_us) {
    if (inverter->outbox.count == 0 || now_us < inverter->burst_us + BURST_GAP_US)
        return;
    inverter->burst_us = now_us;

    for (unsigned i = 0; i < BURST_FRAMES && inverter->n_sent < inverter->outbox.count; i++) {
        int r = send_frame(inverter, &inverter->outbox.items[inverter->n_sent]);

        if (r == -EAGAIN || r == -ENOBUFS) {
            inverter->stalled_us = MIN(inverter->stalled_us, now_us);
            if (now_us - inverter->stalled_us >= STALL_US) {
                service_warn(inverter->service, &link_warning, "%s: nothing on the bus takes the frames",
                             inverter->settings.interface);
                clear_outbox(inverter);
            }
            return;
        }
        if (r < 0) {
            lose_link(inverter, strerror(-r));
            return;
        }
        inverter->stalled_us = TIME_NEVER;
        inverter->n_sent++;
    }
    if (inverter->n_sent == inverter->outbox.count) {
        clear_outbox(inverter);
        service_unwarn(inverter->service, &link_warning);
    }
}

static void answer_request(Inverter *inverter, const struct can_frame *request, int64_t now_us) {
    FrameList answer = {.count = 0};

    battery_update(&inverter->battery, service_report(inverter->service, true));
    inverter->profile->answer(&inverter->battery, &inverter->settings, request, &answer);
    if (answer.count == 0)
        return;
    inverter->due_us = now_us + POLL_TIMEOUT_US;
    if (inverter->outbox.count + answer.count > FRAMES_MAX)
        return; /* it asks faster than it can be answered */
    for (size_t i = 0; i < answer.count; i++)
        inverter->outbox.items[inverter->outbox.count++] = answer.items[i];
    send_burst(inverter, now_us);
}

static int on_frame(sd_event_source *source UNUSED, int fd, uint32_t events UNUSED, void *userdata) {
    Inverter *inverter = userdata;
    struct can_frame frame;
    ssize_t size = recv(fd, &frame, sizeof(frame), 0);
    bool whole = size == (ssize_t)sizeof(frame);

    if (size == 0 || (size < 0 && errno != EAGAIN))
        lose_link(inverter, size == 0 ? "the simulator has gone" : strerror(errno));
    else if (whole && (frame.can_id & CAN_ERR_FLAG) && (frame.can_id & CAN_ERR_BUSOFF))
        lose_link(inverter, "bus-off");
    else if (whole && inverter->profile->answer)
        answer_request(inverter, &frame, clock_monotonic_us());
    else
        return 0;
    schedule(inverter);
    return 0;
}

static void open_link(Inverter *inverter, int64_t now_us) {
    Error error;
    int fd = can_socket_open(inverter->settings.interface, service_simulated_dir(inverter->service), &error);

    inverter->due_us = now_us + RETRY_US;
    if (fd < 0) {
        service_warn(inverter->service, &link_warning, "%s", error.text);
        return;
    }

    int r =
        sd_event_add_io(service_loop(inverter->service), &inverter->link, fd, EPOLLIN, on_frame, inverter);
    if (r < 0) {
        close(fd);
        lose_link(inverter, strerror(-r));
        return;
    }
    sd_event_source_set_io_fd_own(inverter->link, true);
    inverter->stalled_us = TIME_NEVER;
    inverter->due_us = inverter->profile->answer ? now_us + POLL_TIMEOUT_US : now_us;
}

static void act(Inverter *inverter, int64_t now_us) {
    if (!inverter->link) {
        open_link(inverter, now_us);
    } else if (inverter->profile->answer) {
        service_warn(inverter->service, &link_warning, "%s: the inverter does not poll",
                     inverter->settings.interface);
        inverter->due_us = TIME_NEVER;
    } else {
        clear_outbox(inverter);
        battery_update(&inverter->battery, service_report(inverter->service, true));
        inverter->profile->describe(&inverter->battery, &inverter->settings, &inverter->outbox);
        inverter->described_us = now_us;
        inverter->due_us = now_us + inverter->settings.interval_us;
    }
}

static int on_timer(sd_event_source *source UNUSED, uint64_t time_us UNUSED, void *userdata) {
    Inverter *inverter = userdata;
    int64_t now_us = clock_monotonic_us();

    if (now_us >= inverter->due_us)
        act(inverter, now_us);
    send_burst(inverter, now_us);
    schedule(inverter);
    return 0;
}

static void inverter_report(void *outlet, const Report *report) {
    Inverter *inverter = outlet;
    const Limits *limits = &report->snapshot->limits;

    if (!inverter->link || inverter->profile->answer)
        return;
    if (report->urgent || (inverter->battery.charge_limit_a > 0 && !(limits->charge_a > 0)) ||
        (inverter->battery.discharge_limit_a > 0 && !(limits->discharge_a > 0))) {
        inverter->due_us = MIN(inverter->due_us, inverter->described_us + SET_GAP_MIN_US);
        schedule(inverter);
    }
}

/* Otherwise the inverter would hold to the last limits until its own timeout, which may be a minute. */
static void say_stop(Inverter *inverter) {
    clear_outbox(inverter);
    battery_update(&inverter->battery, service_report(inverter->service, true));
    battery_stop(&inverter->battery);
    inverter->profile->describe(&inverter->battery, &inverter->settings, &inverter->outbox);
    for (size_t i = 0; i < inverter->outbox.count; i++)
        if (send_frame(inverter, &inverter->outbox.items[i]) < 0)
            return;
}

static void inverter_free(void *outlet) {
    Inverter *inverter = outlet;

    if (inverter->link)
        say_stop(inverter);
    sd_event_source_disable_unref(inverter->link);
    sd_event_source_disable_unref(inverter->timer);
    free(inverter);
}

static int inverter_create(void **ret, Service *service, Error *error) {
    const InverterSettings *settings = &service_config(service)->inverter;
    CLEANUP(freep) Inverter *inverter = malloc(sizeof(*inverter));

    if (!inverter)
        return error_set(error, -ENOMEM, "out of memory");
    *inverter = (Inverter){
        .service = service,
        .settings = *settings,
        .profile = profile_get(settings->profile),
        .described_us = TIME_LONG_AGO,
        .burst_us = TIME_LONG_AGO,
    };
    if (settings->present) {
        int r = sd_event_add_time(service_loop(service), &inverter->timer, CLOCK_MONOTONIC, 0, US_PER_MS,
                                  on_timer, inverter);
        if (r < 0)
            return error_set(error, r, "cannot start the inverter's timer: %s", strerror(-r));
    }
    *ret = TAKE(inverter);
    return 0;
}

const OutletType inverter_outlet = {
    .immediate = true,
    .create = inverter_create,
    .report = inverter_report,
    .free = inverter_free,
};
