#include "service/store/store.h"

#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "service/store/backlog.h"
#include "service/store/latches.h"
#include "service/worker.h"

#define DEFAULT_DIRECTORY "/var/lib/bmsd"
#define HOLD_US US_PER_S
#define STUCK_US (10 * US_PER_S)
#define RETRY_US (5 * US_PER_S)
#define FINISH_US (5 * US_PER_S)
#define QUERIES_MAX 8U
#define QUERIES_COMMON 4U /* the places that anyone may fill */
#define QUERIES_PER_ASKER 2U

static const WarningType store_failing = {
    .code = "store-failing",
    .summary =
        "The state cannot be saved. Protection goes on, but a restart may forget a fault or a disconnect.",
    .advice =
        "Check the state directory's room, permissions and disk. Move away a database of another pack or "
        "of a newer version. bmsd keeps trying, but loads a database only at the start.",
    .gravity = GRAVITY_MODERATE,
};

struct Store {
    Service *service;
    void (*caught_up)(Service *);
    Worker *worker;
    sd_event_source *hold_timer;
    Backlog backlog;
    Totals totals;

    bool faults_changed; /* since they were last handed to the worker */
    bool behind;
    bool failing; /* the last batch was not written */
    bool stuck;   /* the running job is overdue */
    bool finishing;
    bool finished;
    int64_t job_us; /* when the running job began */
    int64_t retry_us;

    Query queries[QUERIES_MAX];
    size_t n_queries;
    Query reading; /* the one that the worker has, as it was asked */
    bool flushed;  /* for the first query */

    /* The worker's, while it is busy. */
    Archive archive;
    Batch batch;
    Query query;
    int result;
    Error error;
};

static void schedule(Store *store);

const Memory *store_memory(const Store *store) {
    return &store->backlog.memory;
}

const Totals *store_totals(const Store *store) {
    return &store->totals;
}

bool store_is_behind(const Store *store) {
    return store->behind;
}

static void catch_up(Store *store) {
    if (!store->behind)
        return;
    store->behind = false;
    sd_event_source_set_enabled(store->hold_timer, SD_EVENT_OFF);
    store->caught_up(store->service);
}

static Query take_query(Store *store) {
    Query query = store->queries[0];
    memmove(store->queries, store->queries + 1, --store->n_queries * sizeof query);
    store->flushed = false;
    if (query.kind == QUERY_EVENTS || query.kind == QUERY_RECORDINGS)
        query.entries = calloc(MAX(query.limit, 1), sizeof *query.entries);
    return query;
}

/* Adds the events that are only in memory, which may push out older ones. */
static void add_unsaved_events(const Store *store, Query *query) {
    const EventLog *log = store->backlog.log;
    uint64_t first = query->result < 0 ? log->first : MAX(log->first, store->backlog.unsaved);
    if (query->result < 0)
        query->n_entries = 0;
    query->result = 0;

    for (uint64_t i = first; i < log->next && (query->cursor == 0 || i < query->cursor) && query->limit > 0;
         i++) {
        const LogEntry *entry = event_log_at(log, i);
        if (entry->wall_us < query->since_us)
            continue;
        if (query->n_entries == query->limit)
            memmove(query->entries, query->entries + 1, --query->n_entries * sizeof *entry);
        query->entries[query->n_entries++] = *entry;
    }
}

static void answer(const Store *store, Query *query) {
    if (query->kind == QUERY_EVENTS && query->entries)
        add_unsaved_events(store, query);
    query->done(query);
    free(TAKE(query->entries));
    free(TAKE(query->text));
}

static void answer_without_disk(Store *store) {
    while (store->n_queries > 0) {
        Query query = take_query(store);
        query.result = -ETIMEDOUT;
        answer(store, &query);
    }
}

static void give_up_waiting(Store *store) {
    store->stuck = true;
    service_warn(store->service, &store_failing, "The disk does not answer: %s",
                 store->archive.database.path);
    catch_up(store);
    answer_without_disk(store);
}

static int on_hold_timer(sd_event_source *source UNUSED, uint64_t due_us UNUSED, void *userdata) {
    give_up_waiting(userdata);
    return 0;
}

static void hold(Store *store) {
    store->faults_changed = true;
    if (store->behind || store->stuck)
        return;
    store->behind = true;
    sd_event_source_set_time(store->hold_timer, (uint64_t)(clock_monotonic_us() + HOLD_US));
    sd_event_source_set_enabled(store->hold_timer, SD_EVENT_ONESHOT);
}

/* While the worker is idle. */
static void review_archive(Store *store) {
    Database *database = &store->archive.database;

    if (*database->set_aside)
        service_notice(store->service, "store-corrupt", "the database was corrupt, and is kept as %s in %s",
                       database->set_aside, database->directory);
    if (*database->former_name && database->known)
        service_notice(store->service, "renamed", "the pack %s was called %s before, and keeps its history",
                       database->pack.name, database->former_name);
    *database->set_aside = *database->former_name = '\0';
    memcpy(store->totals.ceilings, store->archive.totals, sizeof store->totals.ceilings);
}

static void conclude(Store *store, int result) {
    review_archive(store);
    store->stuck = false;
    if (result < 0) {
        store->failing = store->backlog.pressing = true;
        store->retry_us = clock_monotonic_us() + RETRY_US;
        service_warn(store->service, &store_failing, "%s", store->error.text);
    } else if (!store->failing) {
        service_unwarn(store->service, &store_failing);
    }
    schedule(store);
}

static void save_faults(void *userdata) {
    Store *store = userdata;
    store->result = archive_save_faults(&store->archive, &store->batch.memory, &store->error);
}

static void on_faults_saved(void *userdata) {
    Store *store = userdata;
    if (!store->faults_changed)
        catch_up(store);
    store->backlog.prompted = true; /* their events follow at once */
    conclude(store, store->result);
}

static void save_batch(void *userdata) {
    Store *store = userdata;
    store->result = archive_save(&store->archive, &store->batch, &store->error);
}

static void on_batch_saved(void *userdata) {
    Store *store = userdata;
    backlog_settle(&store->backlog, &store->batch, store->result >= 0);
    store->failing = false;
    conclude(store, store->result);
}

static void run_query(void *userdata) {
    Store *store = userdata;
    archive_read(&store->archive, &store->query);
}

static void on_query_run(void *userdata) {
    Store *store = userdata;
    store->reading.done = NULL;
    answer(store, &store->query);
    conclude(store, 0);
}

static bool batch_is_due(Store *store, const Report *report, int64_t now_us) {
    if (store->finishing)
        return !store->finished;
    if (store->failing)
        return now_us >= store->retry_us;

    /* Unsaved events are added to an answer; the other logs have to be written for it. */
    if (store->n_queries > 0 && !store->flushed && store->queries[0].kind == QUERY_HISTORY &&
        store->backlog.n_rows > 0)
        return true;
    /* A reader gets its turn between two batches. */
    return !(store->n_queries > 0 && store->flushed) && backlog_is_due(&store->backlog, report, now_us);
}

/* Trips and an operator's disconnect go first, then whatever else is due, then questions. */
static void schedule(Store *store) {
    int64_t now_us = clock_monotonic_us();
    if (worker_is_busy(store->worker)) {
        if (!store->stuck && now_us - store->job_us > STUCK_US)
            give_up_waiting(store);
        return;
    }

    const Report *report = service_report(store->service, true);
    store->job_us = now_us;
    if (store->faults_changed) {
        store->faults_changed = false;
        store->batch.memory = store->backlog.memory;
        worker_run(store->worker, save_faults, on_faults_saved, store);
    } else if (batch_is_due(store, report, now_us) &&
               backlog_pack(&store->backlog, report, now_us, store->finishing, &store->batch) >= 0) {
        store->finished = store->finishing;
        store->flushed = store->n_queries > 0;
        worker_run(store->worker, save_batch, on_batch_saved, store);
    } else if (store->n_queries > 0) {
        store->reading = store->queries[0];
        store->query = take_query(store);
        worker_run(store->worker, run_query, on_query_run, store);
    }
}

void store_event(Store *store, const LogEntry *entry, int64_t time_us) {
    if (latches_take_event(&store->backlog.memory, entry, time_us))
        hold(store);
    if (entry->kind == EVENT_FAULT && service_config(store->service)->store.recordings_bytes > 0)
        recorder_trip(store->backlog.recorder, entry, time_us);
}

void store_report(Store *store, const Report *report, bool disconnecting) {
    Memory *memory = &store->backlog.memory;
    bool fresh = report->snapshot->cycle > 0 && !report->stale;
    bool held_open = disconnecting || (fresh ? report->snapshot->held_open : memory->held_open);

    if ((fresh && latches_take_snapshot(memory, report->snapshot)) || held_open != memory->held_open)
        hold(store);
    memory->held_open = held_open;
    if (fresh)
        backlog_take_report(&store->backlog, report);
    schedule(store);
}

void store_clock_stepped(Store *store, int64_t step_us) {
    int64_t wall_us = clock_wall_us();
    if (wall_us >= WALL_PLAUSIBLE_US && wall_us - step_us < WALL_PLAUSIBLE_US)
        store->backlog.restamp_us += step_us;
}

static bool has_room(const Store *store, const Query *query) {
    unsigned own = 0;
    for (size_t i = 0; i < store->n_queries; i++)
        own += store->queries[i].asker == query->asker;
    return own < QUERIES_PER_ASKER && store->n_queries < (query->common ? QUERIES_COMMON : QUERIES_MAX);
}

int store_ask(Store *store, const Query *query) {
    if (!has_room(store, query) || store->finishing)
        return -EBUSY;

    Query *queued = &store->queries[store->n_queries++];
    *queued = *query;
    queued->limit = MIN(queued->limit, QUERY_ENTRIES_MAX);
    if (store->stuck)
        answer_without_disk(store);
    schedule(store);
    return 0;
}

static const char *choose_directory(const Service *service, char buffer[PATH_SIZE + 1]) {
    const char *configured = service_config(service)->store.directory;
    const char *provided = getenv("STATE_DIRECTORY");

    if (service_simulated_dir(service))
        return service_simulated_dir(service);
    if (*configured)
        return configured;
    if (!provided || !*provided)
        return DEFAULT_DIRECTORY;
    /* systemd gives a list. */
    snprintf(buffer, PATH_SIZE + 1, "%.*s", (int)strcspn(provided, ":"), provided);
    return buffer;
}

static int load(Store *store, EventLog *log, Error *error) {
    int r = archive_load(&store->archive, &store->backlog.memory, &store->error);
    if (r == -EADDRINUSE)
        return error_set(error, r, "%s", store->error.text);

    event_log_start(log, store->archive.first_sequence);
    store->backlog.log = log;
    store->backlog.unsaved = log->next;
    store->backlog.row_us = TIME_LONG_AGO;
    store->backlog.pressing = true;

    if (store->archive.totals_since_us != 0)
        text_from_wall_time(store->totals.since, store->archive.totals_since_us);

    review_archive(store);
    store->failing = r < 0;
    if (r < 0)
        service_warn(store->service, &store_failing, "%s", store->error.text);
    return 0;
}

int store_new(Store **ret, Service *service, EventLog *log, void (*caught_up)(Service *), Error *error) {
    CLEANUP(store_freep) Store *store = calloc(1, sizeof *store);
    if (!store)
        return error_set(error, -ENOMEM, "out of memory");
    store->service = service;
    store->caught_up = caught_up;

    const Config *config = service_config(service);
    char buffer[PATH_SIZE + 1];
    int r = database_init(&store->archive.database, choose_directory(service, buffer), &config->pack, error);
    if (r < 0)
        return r;

    r = recorder_new(&store->backlog.recorder, config);
    if (r >= 0)
        r = sd_event_add_time(service_loop(service), &store->hold_timer, CLOCK_MONOTONIC, UINT64_MAX,
                              US_PER_MS, on_hold_timer, store);
    if (r >= 0)
        r = worker_new(&store->worker, service_loop(service), "bmsd-store");
    if (r < 0)
        return error_set(error, r, "cannot set up the store: %s", strerror(-r));

    r = load(store, log, error);
    if (r >= 0)
        *ret = TAKE(store);
    return r;
}

void store_finish(Store *store) {
    store->finishing = true;
    backlog_add_clip(&store->backlog, recorder_finish(store->backlog.recorder));
    schedule(store);
    if (worker_wait(store->worker, FINISH_US))
        return;

    give_up_waiting(store);
    if (store->reading.done) {
        store->reading.result = -ETIMEDOUT;
        store->reading.done(&store->reading);
    }
}

void store_free(Store *store) {
    if (!store)
        return;

    sd_event_source_disable_unref(store->hold_timer);
    if (!worker_free(store->worker))
        return;
    backlog_release(&store->backlog);
    database_release(&store->archive.database);
    free(store);
}
