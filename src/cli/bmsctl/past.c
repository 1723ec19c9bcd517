#include "cli/bmsctl/past.h"

#include <errno.h>
#include <string.h>

#include "service/store/entries.h"
#include "service/text.h"

#define FILE_NAME "state.db"

static int open_archive(Past *past) {
    Ctl *ctl = past->ctl;
    CLEANUP(freep) char *directory = strdup(ctl->state);
    past->archive = malloc(sizeof *past->archive);
    if (!past->archive || !directory) {
        free(TAKE(past->archive));
        return error_set(&ctl->error, -ENOMEM, "out of memory");
    }

    /* The file itself may be named, too. */
    char *slash = strrchr(directory, '/'), *last = slash ? slash + 1 : directory;
    if (strcmp(last, FILE_NAME) == 0)
        *(slash ? slash : last) = '\0';

    Error error;
    *past->archive = (Archive){.first_sequence = 0};
    Database *database = &past->archive->database;
    int r = database_init(database, *directory ? directory : ".", &(PackSettings){.n_cells = 0}, &error);
    if (r >= 0)
        r = database_open_to_read(database, &error);
    if (r >= 0) {
        past->simulated = entries_are_simulated(database->db);
        return 0;
    }

    bool denied = r == -EACCES || r == -EROFS;
    ctl->usage = !denied && r != -EBUSY;
    return error_set(&ctl->error, r, "%s%s", error.text, denied ? ". Try it with sudo" : "");
}

int past_open(Past *past, Ctl *ctl) {
    *past = (Past){.ctl = ctl};
    if (ctl->state)
        return open_archive(past);

    JSON *state = NULL;
    int r = ctl_fetch(ctl, "state", &state);
    past->simulated = member_flag(state, "simulated");
    return r;
}

void past_release(Past *past) {
    if (past->archive)
        database_release(&past->archive->database);
    free(past->archive);
}

static int ask_archive(Past *past, Query *query) {
    archive_read(past->archive, query);
    if (query->result == -ENOENT && query->kind == QUERY_RECORDING)
        return error_set(&past->ctl->error, -ENOENT, "there is no such recording");
    if (query->result < 0)
        return database_fail(&past->archive->database, query->result, &past->ctl->error);
    if (query->text)
        text_mend(query->text);
    return 0;
}

int past_read_entry(sd_bus_message *message, const char *types, LogEntry *entry) {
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

static int ask_for_entries(Ctl *ctl, Query *query) {
    MESSAGE *reply = NULL;
    int r = query->kind == QUERY_EVENTS
                ? ctl_call(ctl, &reply, "GetEvents", "xtu", query->since_us, query->cursor, query->limit)
                : ctl_call(ctl, &reply, "ListRecordings", "");
    if (r < 0)
        return r;

    sd_bus_message_enter_container(reply, 'a', "(" BUS_ENTRY_FIELDS ")");
    while (query->n_entries < query->limit &&
           past_read_entry(reply, "(" BUS_ENTRY_FIELDS ")", &query->entries[query->n_entries]) > 0)
        query->n_entries++;
    return 0;
}

static int ask_for_text(Ctl *ctl, Query *query) {
    MESSAGE *reply = NULL;
    const char *csv;
    int r =
        query->kind == QUERY_RECORDING
            ? ctl_call(ctl, &reply, "ReadRecording", "tt", query->recording, query->cursor)
            : ctl_call(ctl, &reply, "ReadHistory", "xxt", query->since_us, query->until_us, query->cursor);
    if (r >= 0)
        r = ctl_read(ctl, reply, "st", &csv, &query->next_cursor);
    if (r < 0)
        return r;

    query->text = strdup(csv);
    return query->text ? 0 : error_set(&ctl->error, -ENOMEM, "out of memory");
}

int past_ask(Past *past, Query *query) {
    if (past->archive)
        return ask_archive(past, query);
    return query->entries ? ask_for_entries(past->ctl, query) : ask_for_text(past->ctl, query);
}
