/* A house battery on the virtual clock, day after day, with the real control code and the real store.
 *
 * The sun follows the seasons and the weather, so the pack spends summer days full and winter nights nearly
 * empty. Every fifth day the LTC2949's accumulators are put just short of their wrap, which the widest of
 * them would take years to reach, and a command carries the hand-over's rings towards and over theirs. It
 * prints a row a month, and fails on a trip, a protocol violation, an open path, drift, or a database beyond
 * its bound. */

#include <math.h>
#include <stdarg.h>
#include <sys/stat.h>

#include "../simulated-pack.h"
#include "service/store/backlog.h"
#include "sim/trace/host.h"
#include "sim/world-private.h"

#define WALL_START_US (INT64_C(1774051200) * US_PER_S) /* 2026-03-21 */
#define RESERVE_PERCENT 8.0                            /* below it, the house runs on the grid */

#define MONTH_DAYS 30U
#define FAILURES_MAX 20U

#define SOC_ERROR_MAX_PERCENT 5.0
#define CAPACITY_ERROR_MAX 0.05 /* after a month of learning */
#define COUNT_ERROR_MAX 0.005
#define DATABASE_BYTES_MAX 8e6 /* without recordings, of which there are none without a trip */

typedef struct Year {
    World *world;
    Host *host;
    Random weather;
    unsigned n_failures;

    WarningList warnings;
    Report report;
    EventLog log;
    Backlog backlog;
    Archive archive;
    unsigned n_events;
    unsigned n_saves;
    double soc_error_percent; /* the largest since the last row */
} Year;

static PRINTF(2, 3) void fail(Year *year, const char *format, ...) {
    va_list arguments;

    printf("FAILED on day %.3f: ", (double)world_now_us(year->world) / US_PER_DAY);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
    fflush(stdout);
    year->n_failures++;
}

static void take_events(Year *year) {
    const Transcript *transcript = &year->host->transcript;

    for (; year->n_events != transcript->n_events; year->n_events++) {
        const Event *event = &transcript->events[year->n_events % TRANSCRIPT_EVENTS];

        event_log_append(&year->log, event, &year->report);
        if (event->kind == EVENT_FAULT)
            fail(year, "%s tripped: %s", event->code, event->text);
    }
}

/* What the store does with each snapshot, without its thread. */
static void store(Year *year) {
    int64_t now_us = year->report.snapshot->time_us;
    Batch batch;
    Error error;

    backlog_take_report(&year->backlog, &year->report);
    if (!backlog_is_due(&year->backlog, &year->report, now_us) ||
        backlog_pack(&year->backlog, &year->report, now_us, false, &batch) < 0)
        return;

    int r = archive_save(&year->archive, &batch, &error);
    if (r < 0)
        fail(year, "%s", error.text);
    backlog_settle(&year->backlog, &batch, r >= 0);
    year->n_saves++;
}

static void run(Year *year, int64_t until_us) {
    while (year->n_failures < FAILURES_MAX && host_run(year->host, until_us)) {
        year->report.snapshot = year->host->transcript.snapshot;
        take_events(year);
        if (year->report.snapshot->cycle > 0)
            store(year);
    }
}

static double true_soc_percent(const Year *year) {
    return 100 * battery_soc(&year->world->battery);
}

static void live_an_hour(Year *year, unsigned hour, double sun_a) {
    double net_a = sun_a * fmax(sin(M_PI * (hour - 6.5) / 11), 0);

    net_a -= hour >= 17 && hour < 21 ? random_between(&year->weather, 10, 35) : 4;
    simulated_act(year->world, net_a > 0 ? "load off" : "charger off");
    if (net_a > 0)
        simulated_act(year->world, "charger %.1fA", net_a);
    else if (true_soc_percent(year) + 100 * net_a / year->host->config.pack.capacity_ah > RESERVE_PERCENT)
        simulated_act(year->world, "load %.1fA", -net_a);
    else
        simulated_act(year->world, "load off");
    run(year, (world_now_us(year->world) / US_PER_HOUR + 1) * US_PER_HOUR);

    if (world_path(year->world) != DIRECTION_BOTH)
        fail(year, "the pack is not connected");
    if (world_violations(year->world) > 0)
        fail(year, "%s", world_last_violation(year->world));
}

static void live_a_day(Year *year, unsigned day) {
    double summer = sin(2 * M_PI * day / 365);
    double sun_a = (48 + 26 * summer) * (day == 0 ? 1 : random_between(&year->weather, 0.3, 1.1));

    simulated_act(year->world, "ambient %.1fC", 20 + 8 * summer);
    if (day % 5 == 0) {
        simulated_act(year->world, "chip ltc2949 wrap %s", day % 2 ? "up" : "down");
        if (handover_send(year->host->handover,
                          &(Command){.kind = COMMAND_CLEAR_FAULTS, .origin = "the owner"}) < 0)
            fail(year, "commands go unanswered");
    }
    for (unsigned hour = 0; hour < 24 && year->n_failures < FAILURES_MAX; hour++) {
        live_an_hour(year, hour, sun_a);

        /* On LFP's flat curve, only the first full charge tells the state of charge. */
        double error = fabs(year->report.snapshot->estimate.pack.soc_percent - true_soc_percent(year));
        if (day > 0 && !(error <= year->soc_error_percent))
            year->soc_error_percent = error;
    }
}

static void review(Year *year, unsigned n_days) {
    const Snapshot *snapshot = year->report.snapshot;
    const PackEstimate *estimate = &snapshot->estimate.pack;
    const Pins *pins = world_pins(year->world);
    double true_ah = (pins->charge_in_as + pins->charge_out_as) / S_PER_HOUR;
    double count_error = (estimate->charge_in_ah + estimate->charge_out_ah) / true_ah - 1;
    double capacity_error =
        estimate->capacity_ah * S_PER_HOUR / battery_capacity_as(&year->world->battery) - 1;
    double n_due = (double)world_now_us(year->world) / (double)year->host->config.pack.period_us;
    struct stat file = {0};

    stat(year->archive.database.path, &file);
    printf("%4u %10.0f %+10.3f %10.2f %+10.2f %8u %8u %10.0f\n", n_days, true_ah, 100 * count_error,
           year->soc_error_percent, 100 * capacity_error, year->n_events, year->n_saves, file.st_size / 1e3);
    fflush(stdout);

    if (!(year->soc_error_percent <= SOC_ERROR_MAX_PERCENT && fabs(count_error) <= COUNT_ERROR_MAX &&
          (n_days < MONTH_DAYS || fabs(capacity_error) <= CAPACITY_ERROR_MAX)))
        fail(year, "the estimate has drifted");
    if (snapshot->overruns > 0 || (double)snapshot->cycle < n_due - 1)
        fail(year, "cycles were missed");
    if (file.st_size == 0 || (double)file.st_size > DATABASE_BYTES_MAX)
        fail(year, "the database is missing, or beyond its bound");
    year->soc_error_percent = 0;
}

static int begin(Year *year, const ConfigSource *source, const Config *config, const char *dir,
                 Error *error) {
    int r = database_init(&year->archive.database, dir, &config->pack, error);
    if (r >= 0)
        r = archive_load(&year->archive, &year->backlog.memory, error);
    if (r >= 0) /* flushing would take most of the time */
        r = sql_script(year->archive.database.db, "PRAGMA synchronous = OFF");
    if (r >= 0)
        r = recorder_new(&year->backlog.recorder, config);
    if (r >= 0)
        r = world_new(&year->world, config, 1, error);
    if (r >= 0)
        r = host_new(&year->host, year->world, source, NULL, error);
    if (r < 0)
        return r;

    year->report = (Report){config, .warnings = &year->warnings, .wall_offset_us = WALL_START_US};
    year->backlog.log = &year->log;
    year->backlog.unsaved = year->archive.first_sequence;
    event_log_start(&year->log, year->archive.first_sequence);
    simulated_act(year->world, "soc 60%%");
    return 0;
}

static void year_free(Year *year) {
    host_freep(&year->host);
    world_freep(&year->world);
    backlog_release(&year->backlog);
    database_release(&year->archive.database);
    free(year);
}
DEFINE_CLEANUP(Year *, year_free)

static int live(const ConfigSource *source, const char *dir, unsigned n_days) {
    CLEANUP(freep) Config *config = NULL;
    Error error = {"out of memory"};

    if (config_load(source, stderr, &config) < 0)
        return EXIT_BAD_INPUT;
    CLEANUP(year_freep) Year *year = calloc(1, sizeof(*year));
    if (!year || begin(year, source, config, dir, &error) < 0) {
        fprintf(stderr, "%s\n", error.text);
        return 1;
    }

    puts(" day   moved_ah    count_%  soc_error capacity_%   events    saves   state_kb");
    for (unsigned day = 1; day <= n_days && year->n_failures < FAILURES_MAX; day++) {
        live_a_day(year, day - 1);
        if (day % MONTH_DAYS == 0 || day == n_days)
            review(year, day);
    }
    return year->n_failures > 0;
}

int main(int argc, char **argv) {
    static const char *const overrides[] = {"pack.period=5s", "pack.auto_connect=yes", NULL};
    const ConfigSource source = simulated_source(SOURCE_ROOT "/conf/examples/house-16s.ini", overrides);
    unsigned long n_days = argc == 3 ? strtoul(argv[1], NULL, 10) : 0;

    if (n_days == 0) {
        fprintf(stderr, "Usage: %s DAYS EMPTY_FOLDER\n", argv[0]);
        return EXIT_BAD_INPUT;
    }
    return live(&source, argv[2], n_days);
}
