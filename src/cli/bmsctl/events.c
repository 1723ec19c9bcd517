/* The past: events, recordings and history. */

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "cli/bmsctl/ctl.h"
#include "cli/bmsctl/table.h"
#include "cli/bmsctl/terminal.h"
#include "service/json.h"
#include "service/store/query.h"
#include "service/text.h"

#define DEFAULT_LINES 20U

typedef struct Listing {
    Ctl *ctl;
    bool simulated;
    bool numbered;
    LogEntry *entries; /* oldest first */
    size_t count;
    uint64_t last_sequence; /* that was printed */
} Listing;

static void listing_release(Listing *listing) {
    free(listing->entries);
}

static int listing_start(Listing *listing, Ctl *ctl) {
    JSON *state = NULL;
    int r = ctl_fetch(ctl, "state", &state);
    *listing = (Listing){.ctl = ctl, .simulated = member_flag(state, "simulated")};
    return r;
}

static int read_entry(sd_bus_message *message, const char *types, LogEntry *entry) {
    const char *kind, *code, *text;
    int latched;
    int r = sd_bus_message_read(message, types, &entry->sequence, &entry->wall_us, &kind, &code, &latched,
                                &entry->number, &entry->value, &text);
    if (r <= 0)
        return r;

    entry->kind = event_kind_from_name(kind);
    entry->latched = latched;
    text_copy(entry->code, sizeof entry->code, code);
    text_copy(entry->text, sizeof entry->text, text);
    return r;
}

/* Puts a reply's entries before those that are there, and returns their number. */
static int prepend_page(Listing *listing, sd_bus_message *reply) {
    LogEntry *entries = realloc(listing->entries, (listing->count + QUERY_ENTRIES_MAX) * sizeof *entries);
    if (!entries)
        return error_set(&listing->ctl->error, -ENOMEM, "out of memory");
    listing->entries = entries;
    memmove(entries + QUERY_ENTRIES_MAX, entries, listing->count * sizeof *entries);

    size_t count = 0;
    sd_bus_message_enter_container(reply, 'a', "(" BUS_ENTRY_FIELDS ")");
    while (count < QUERY_ENTRIES_MAX && read_entry(reply, "(" BUS_ENTRY_FIELDS ")", &entries[count]) > 0)
        count++;
    memmove(entries + count, entries + QUERY_ENTRIES_MAX, listing->count * sizeof *entries);
    listing->count += count;
    return (int)count;
}

static void print_entry(Listing *listing, const LogEntry *entry, const char *json_end) {
    listing->last_sequence = entry->sequence;
    if (listing->ctl->json) {
        CLEANUP(freep) char *text = json_event(entry, listing->simulated);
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
    bool array = listing->ctl->json && !listing->ctl->follow;

    if (array)
        fputs(listing->count > 0 ? "[" : "[]\n", stdout);
    else if (listing->count == 0 && !listing->ctl->follow)
        puts(if_empty);
    for (size_t i = 0; i < listing->count; i++)
        print_entry(listing, &listing->entries[i], !array ? "\n" : i + 1 < listing->count ? ",\n" : "]\n");
}

static int fetch_events(Listing *listing) {
    Ctl *ctl = listing->ctl;
    size_t wanted = ctl->lines > 0 ? ctl->lines : ctl->since_us != 0 ? SIZE_MAX : DEFAULT_LINES;

    int r = 1;
    while (r > 0 && listing->count < wanted) {
        MESSAGE *reply = NULL;
        r = ctl_call(ctl, &reply, "GetEvents", "xtu", ctl->since_us,
                     listing->count > 0 ? listing->entries[0].sequence : 0,
                     (uint32_t)MIN(wanted - listing->count, QUERY_ENTRIES_MAX));
        if (r >= 0)
            r = prepend_page(listing, reply);
    }
    return r;
}

static int on_event(sd_bus_message *signal, void *userdata, sd_bus_error *error UNUSED) {
    Listing *listing = userdata;
    LogEntry entry;

    /* One that came while the list was fetched has been printed with it. */
    if (read_entry(signal, BUS_ENTRY_FIELDS, &entry) <= 0 ||
        (listing->count > 0 && entry.sequence <= listing->last_sequence))
        return 0;
    listing->count = 0;
    print_entry(listing, &entry, "\n");
    return 0;
}

int command_events(Ctl *ctl) {
    CLEANUP(listing_release) Listing listing;
    int r = listing_start(&listing, ctl);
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

static int fetch_recordings(Listing *listing, Ctl *ctl) {
    MESSAGE *reply = NULL;
    int r = listing_start(listing, ctl);
    if (r >= 0)
        r = ctl_call(ctl, &reply, "ListRecordings", "");
    return r < 0 ? r : prepend_page(listing, reply);
}

int command_recordings(Ctl *ctl) {
    CLEANUP(listing_release) Listing listing;
    int r = fetch_recordings(&listing, ctl);
    listing.numbered = true;
    if (r >= 0)
        print_listing(&listing, "No trip has been recorded.");
    return r;
}

static int choose_recording(Ctl *ctl, const char *text, uint64_t *ret) {
    if (text) {
        char *end;
        *ret = strtoull(text, &end, 10);
        if (*text < '1' || *text > '9' || *end)
            return ctl_refuse(ctl, "'%s' is not a recording's number; see bmsctl recordings", text);
        return 0;
    }

    CLEANUP(listing_release) Listing listing;
    int r = fetch_recordings(&listing, ctl);
    if (listing.count == 0)
        return r < 0 ? r : error_set(&ctl->error, -ENOENT, "no trip has been recorded");
    *ret = listing.entries[listing.count - 1].sequence;
    return 0;
}

/* `recording` is 0 for the history. */
static int export_pages(Ctl *ctl, uint64_t recording) {
    JsonTable table = {.header = NULL};
    uint64_t cursor = 0;
    int r;

    do {
        MESSAGE *reply = NULL;
        const char *csv;
        r = recording > 0 ? ctl_call(ctl, &reply, "ReadRecording", "tt", recording, cursor)
                          : ctl_call(ctl, &reply, "ReadHistory", "xxt", ctl->since_us, ctl->until_us, cursor);
        if (r >= 0)
            r = ctl_read(ctl, reply, "st", &csv, &cursor);
        if (r >= 0 && ctl->json)
            json_table_print(&table, csv);
        else if (r >= 0)
            fputs(csv, stdout);
    } while (r >= 0 && cursor != 0);

    if (table.header)
        json_table_end(&table);
    return r;
}

int command_export(Ctl *ctl) {
    if (strcmp(ctl->arguments[0], "history") == 0 && !ctl->arguments[1])
        return export_pages(ctl, 0);
    if (strcmp(ctl->arguments[0], "recording") != 0)
        return ctl_refuse(ctl, "export takes 'history' or 'recording [NUMBER]'");
    if (ctl->since_us != 0 || ctl->until_us != 0)
        return ctl_refuse(ctl, "--since and --until apply to the history, not to a recording");

    uint64_t recording = 0;
    int r = choose_recording(ctl, ctl->arguments[1], &recording);
    return r < 0 ? r : export_pages(ctl, recording);
}
