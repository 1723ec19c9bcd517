/* The past: events, recordings and history. */

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "cli/bmsctl/past.h"
#include "cli/bmsctl/table.h"
#include "cli/bmsctl/terminal.h"

#define DEFAULT_LINES 20U

typedef struct Listing {
    Past past;
    bool numbered;
    LogEntry *entries; /* oldest first */
    size_t count;
    uint64_t last_sequence; /* that was printed */
} Listing;

#define LISTING CLEANUP(listing_release) Listing

static void listing_release(Listing *listing) {
    free(listing->entries);
    past_release(&listing->past);
}

/* Puts the answer's entries before those that are there, and returns their number. */
static int prepend_page(Listing *listing, Query query) {
    LogEntry *entries = realloc(listing->entries, (listing->count + query.limit) * sizeof *entries);
    if (!entries)
        return error_set(&listing->past.ctl->error, -ENOMEM, "out of memory");
    listing->entries = query.entries = entries;
    memmove(entries + query.limit, entries, listing->count * sizeof *entries);

    int r = past_ask(&listing->past, &query);
    memmove(entries + query.n_entries, entries + query.limit, listing->count * sizeof *entries);
    listing->count += query.n_entries;
    return r < 0 ? r : (int)query.n_entries;
}

static void print_entry(Listing *listing, const LogEntry *entry, const char *json_end) {
    listing->last_sequence = entry->sequence;
    if (listing->past.ctl->json) {
        CLEANUP(freep) char *text = json_event(entry, listing->past.simulated);
        printf("%s%s", text ? text : "null", json_end);
        return;
    }

    Colour shade = entry->kind == EVENT_FAULT     ? COLOUR_BAD
                   : entry->kind == EVENT_WARNING ? COLOUR_WARNING
                   : entry->kind == EVENT_RELEASE ? COLOUR_GOOD
                                                  : COLOUR_PLAIN;
    if (listing->numbered)
        printf("%6" PRIu64 "  ", entry->sequence);
    char line[LOG_LINE_SIZE];
    printf("%s  %s%-7s%s  %s\n", say_time(entry->wall_us).text, colour(shade), event_kind_name(entry->kind),
           colour(COLOUR_PLAIN), log_entry_describe(entry, line));
}

static void print_listing(Listing *listing, const char *if_empty) {
    bool array = listing->past.ctl->json && !listing->past.ctl->follow;

    if (array)
        fputs(listing->count > 0 ? "[" : "[]\n", stdout);
    else if (listing->count == 0 && !listing->past.ctl->follow)
        puts(if_empty);
    for (size_t i = 0; i < listing->count; i++)
        print_entry(listing, &listing->entries[i], !array ? "\n" : i + 1 < listing->count ? ",\n" : "]\n");
}

static int fetch_events(Listing *listing) {
    Ctl *ctl = listing->past.ctl;
    size_t wanted = ctl->lines > 0 ? ctl->lines : ctl->since_us != 0 ? SIZE_MAX : DEFAULT_LINES;

    int r = 1;
    while (r > 0 && listing->count < wanted)
        r = prepend_page(listing,
                         (Query){.kind = QUERY_EVENTS,
                                 .since_us = ctl->since_us,
                                 .cursor = listing->count > 0 ? listing->entries[0].sequence : 0,
                                 .limit = (unsigned)MIN(wanted - listing->count, QUERY_ENTRIES_MAX)});
    return r;
}

static int on_event(sd_bus_message *signal, void *userdata, sd_bus_error *error UNUSED) {
    Listing *listing = userdata;
    LogEntry entry;

    /* One that came while the list was fetched has been printed with it. */
    if (past_read_entry(signal, BUS_ENTRY_FIELDS, &entry) <= 0 ||
        (listing->count > 0 && entry.sequence <= listing->last_sequence))
        return 0;
    listing->count = 0;
    print_entry(listing, &entry, "\n");
    return 0;
}

int command_events(Ctl *ctl) {
    if (ctl->follow && ctl->state)
        return ctl_refuse(ctl, "--follow needs a daemon, and does not go with --state");

    LISTING listing = {.count = 0};
    int r = past_open(&listing.past, ctl);
    if (r < 0)
        return r;

    if (ctl->follow) {
        r = sd_bus_match_signal(ctl->bus, NULL, ctl->address.name, ctl->address.path, BUS_INTERFACE, "Event",
                                on_event, &listing);
        if (r < 0)
            return error_set(&ctl->error, r, "cannot subscribe to events: %s", strerror(-r));
    }
    r = fetch_events(&listing);
    if (r < 0)
        return r;
    print_listing(&listing, "No events.");

    while (ctl->follow && fflush(stdout) == 0) {
        r = sd_bus_process(ctl->bus, NULL);
        if (r == 0)
            r = sd_bus_wait(ctl->bus, UINT64_MAX);
        if (r < 0 && r != -EINTR)
            return error_set(&ctl->error, r, "the bus has gone: %s", strerror(-r));
    }
    return 0;
}

static int fetch_recordings(Listing *listing) {
    return prepend_page(listing, (Query){.kind = QUERY_RECORDINGS, .limit = QUERY_ENTRIES_MAX});
}

int command_recordings(Ctl *ctl) {
    LISTING listing = {.numbered = true};
    int r = past_open(&listing.past, ctl);
    if (r >= 0)
        r = fetch_recordings(&listing);
    if (r < 0)
        return r;

    if (listing.count > 0 && !ctl->json)
        puts("NUMBER  TIME                 KIND     TRIP");
    print_listing(&listing, "No trip has been recorded.");
    return 0;
}

static int choose_latest_recording(Listing *listing, uint64_t *ret) {
    int r = fetch_recordings(listing);
    if (listing->count == 0)
        return r < 0 ? r : error_set(&listing->past.ctl->error, -ENOENT, "no trip has been recorded");
    *ret = listing->entries[listing->count - 1].sequence;
    return 0;
}

static int export_pages(Past *past, Query query) {
    JsonTable table = {.header = NULL};
    int r;

    do {
        Query page = query;
        r = past_ask(past, &page);
        CLEANUP(freep) char *csv = page.text;
        if (r >= 0 && past->ctl->json)
            json_table_print(&table, csv);
        else if (r >= 0)
            fputs(csv, stdout);
        query.cursor = page.next_cursor;
    } while (r >= 0 && query.cursor != 0);

    if (table.header)
        json_table_end(&table);
    return r;
}

static int parse_export(Ctl *ctl, Query *ret) {
    const char *what = ctl->arguments[0], *number = ctl->arguments[1];

    if (strcmp(what, "history") == 0 && !number) {
        *ret = (Query){.kind = QUERY_HISTORY,
                       .since_us = ctl->since_us,
                       .until_us = ctl->until_us != 0 ? ctl->until_us : INT64_MAX};
        return 0;
    }
    if (strcmp(what, "recording") != 0)
        return ctl_refuse(ctl, "export takes 'history', 'recording [NUMBER]' or 'model'");
    if (ctl->since_us != 0 || ctl->until_us != 0)
        return ctl_refuse(ctl, "--since and --until apply to the history, not to a recording");

    char *end = NULL;
    *ret = (Query){.kind = QUERY_RECORDING, .recording = number ? strtoull(number, &end, 10) : 0};
    if (number && (*number < '1' || *number > '9' || *end))
        return ctl_refuse(ctl, "'%s' is not a recording's number; see bmsctl recordings", number);
    return 0;
}

static int export_model(Ctl *ctl) {
    if (ctl->arguments[1] || ctl->since_us || ctl->until_us)
        return ctl_refuse(ctl, "export model takes no number and no times");
    if (ctl->state)
        return ctl_refuse(ctl, "export model needs the running daemon, which has the pack's file");

    MESSAGE *reply = NULL;
    const char *text;
    int r = ctl_call(ctl, &reply, "GetModel", "");
    if (r >= 0)
        r = ctl_read(ctl, reply, "s", &text);
    if (r < 0)
        return r;
    if (!ctl->json) {
        fputs(text, stdout);
        return 0;
    }

    JSON *object = cJSON_CreateObject();
    cJSON_AddStringToObject(object, "model", text);
    return ctl_print_json(ctl, object);
}

int command_export(Ctl *ctl) {
    if (strcmp(ctl->arguments[0], "model") == 0)
        return export_model(ctl);

    LISTING listing = {.count = 0};
    Query query = {.recording = 0};
    int r = parse_export(ctl, &query);
    if (r >= 0)
        r = past_open(&listing.past, ctl);
    if (r >= 0 && query.kind == QUERY_RECORDING && query.recording == 0)
        r = choose_latest_recording(&listing, &query.recording);
    return r < 0 ? r : export_pages(&listing.past, query);
}
