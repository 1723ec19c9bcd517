#include "service/dbus/methods.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "service/dbus/authority.h"
#include "service/dbus/names.h"
#include "service/json.h"
#include "service/store/store.h"
#include "service/text.h"

#define ERROR_INVALID BUS_ERROR_PREFIX "Invalid"

struct Methods {
    Service *service;
    char pack[NAME_SIZE];
    Authority authority;
};

typedef struct CommandMethod {
    const char *member;
    CommandKind kind;
    const char *action;
} CommandMethod;

static const CommandMethod command_methods[] = {
    {"Connect", COMMAND_CONNECT, ACTION_OPERATE},
    {"Disconnect", COMMAND_DISCONNECT, ACTION_OPERATE},
    {"ClearFaults", COMMAND_CLEAR_FAULTS, ACTION_OPERATE},
    {"SetStateOfCharge", COMMAND_SET_SOC, ACTION_MAINTAIN},
    {"CalibrateZero", COMMAND_CALIBRATE_ZERO, ACTION_MAINTAIN},
    {"CalibrateCurrent", COMMAND_CALIBRATE_CURRENT, ACTION_MAINTAIN},
    {"CalibrateVoltage", COMMAND_CALIBRATE_VOLTAGE, ACTION_MAINTAIN},
    {"ResetCalibration", COMMAND_CALIBRATE_RESET, ACTION_MAINTAIN},
    {"ResetModel", COMMAND_RESET_MODEL, ACTION_MAINTAIN},
    {"RunChipOperation", COMMAND_CHIP, ACTION_MAINTAIN},
    {"Reload", COMMAND_RELOAD, ACTION_MAINTAIN},
};

static const char *const outcome_errors[OUTCOME_COUNT] = {
    [OUTCOME_BLOCKED] = BUS_ERROR_PREFIX "Blocked",
    [OUTCOME_WRONG_STATE] = BUS_ERROR_PREFIX "WrongState",
    [OUTCOME_INVALID] = ERROR_INVALID,
    [OUTCOME_BUSY] = BUS_ERROR_BUSY,
    [OUTCOME_FAILED] = BUS_ERROR_PREFIX "Failed",
};

static const sd_bus_error too_many = {.name = BUS_ERROR_BUSY, .message = "too many calls are waiting"};

/* A command on its way. */
typedef struct Request {
    sd_bus_message *call;
    Job job;
} Request;

static void request_free(Request *request) {
    sd_bus_message_unref(request->call);
    free(request->job.output);
    free(request);
}

DEFINE_CLEANUP(Request *, request_free)

static const CommandMethod *find_command(sd_bus_message *call) {
    for (size_t i = 0; i < ELEMENTSOF(command_methods); i++)
        if (strcmp(command_methods[i].member, sd_bus_message_get_member(call)) == 0)
            return &command_methods[i];
    return NULL;
}

bool methods_is_command(sd_bus_message *call) {
    return find_command(call) != NULL;
}

static void on_reply(void *userdata, const Reply *reply) {
    CLEANUP(request_freep) Request *request = userdata;

    if (reply->outcome != OUTCOME_DONE)
        sd_bus_reply_method_errorf(request->call, outcome_errors[reply->outcome], "%s", reply->text);
    else if (request->job.output)
        sd_bus_reply_method_return(request->call, "ss", reply->text, text_mend(request->job.output));
    else
        sd_bus_reply_method_return(request->call, "s", reply->text);
}

static int read_job(sd_bus_message *call, Job *job, sd_bus_error *error) {
    const char *monitor, *operation, *argument;
    int r = sd_bus_message_read(call, "sss", &monitor, &operation, &argument);
    if (r < 0)
        return r;
    if (strlen(monitor) >= sizeof job->monitor || strlen(operation) >= sizeof job->operation ||
        strlen(argument) >= sizeof job->argument)
        return sd_bus_error_set(error, ERROR_INVALID, "the chip, operation or argument is too long");

    text_copy(job->monitor, sizeof job->monitor, monitor);
    text_copy(job->operation, sizeof job->operation, operation);
    text_copy(job->argument, sizeof job->argument, argument);
    job->capacity = JOB_OUTPUT_SIZE;
    job->output = calloc(1, job->capacity);
    return job->output ? 0 : -ENOMEM;
}

static int send_request(Methods *methods, Request *request, const char *origin, sd_bus_error *error) {
    sd_bus_message *call = request->call;
    Command command = {.kind = find_command(call)->kind};
    text_copy(command.origin, sizeof command.origin, origin);
    int r = sd_bus_message_rewind(call, true);
    if (r >= 0 && command.kind == COMMAND_CHIP) {
        command.job = &request->job;
        r = read_job(call, command.job, error);
    } else if (r >= 0 && sd_bus_message_has_signature(call, "d")) {
        r = sd_bus_message_read(call, "d", &command.value);
    }
    if (r < 0)
        return r;
    if (!isfinite(command.value))
        return sd_bus_error_set(error, ERROR_INVALID, "the value is not a number");

    r = service_send(methods->service, &command, on_reply, request);
    if (r == -EBUSY)
        return sd_bus_error_set(error, BUS_ERROR_BUSY,
                                service_report(methods->service, true)->stale
                                    ? "control cycles have stopped"
                                    : "other commands are still waiting");
    return r;
}

static void on_granted(Authority *authority, sd_bus_message *call, const char *origin) {
    CLEANUP(sd_bus_error_free) sd_bus_error error = SD_BUS_ERROR_NULL;
    Request *request = calloc(1, sizeof *request);
    if (!request) {
        sd_bus_reply_method_errno(call, ENOMEM, NULL);
        return;
    }

    request->call = sd_bus_message_ref(call);
    int r = send_request(CONTAINER_OF(authority, Methods, authority), request, origin, &error);
    if (r < 0) {
        sd_bus_reply_method_errno(call, r, &error);
        request_free(request);
    }
}

/* A method's handler returns 1 for "answered, or going to be". */
static int identify_caller(Methods *methods, sd_bus_message *call, PeerHandler handler, sd_bus_error *error) {
    int r = peers_identify(methods->authority.peers, call, handler, methods);
    if (r == -EBUSY)
        return sd_bus_error_copy(error, &too_many);
    return r < 0 ? r : 1;
}

static void check_command(void *userdata, sd_bus_message *call, Peer *peer) {
    Methods *methods = userdata;
    authority_check(&methods->authority, call, peer, find_command(call)->action);
}

static int on_command(sd_bus_message *call, void *userdata, sd_bus_error *error) {
    return identify_caller(userdata, call, check_command, error);
}

static int on_get_json(sd_bus_message *call, void *userdata, sd_bus_error *error) {
    static const struct {
        const char *name;
        char *(*make)(const Report *report);
    } documents[] = {{"state", json_state}, {"cells", json_cells}, {"chips", json_chips}};
    const Methods *methods = userdata;
    const char *name;

    int r = sd_bus_message_read(call, "s", &name);
    if (r < 0)
        return r;
    for (size_t i = 0; i < ELEMENTSOF(documents); i++)
        if (strcmp(name, documents[i].name) == 0) {
            CLEANUP(freep) char *text = documents[i].make(service_report(methods->service, false));
            return text ? sd_bus_reply_method_return(call, "s", text) : -ENOMEM;
        }
    return sd_bus_error_set(error, ERROR_INVALID, "the documents are state, cells and chips");
}

static int on_get_model(sd_bus_message *call, void *userdata, sd_bus_error *error UNUSED) {
    const Methods *methods = userdata;
    CLEANUP(freep) char *text = NULL;
    CellModel model;
    size_t size;

    FILE *out = open_memstream(&text, &size);
    if (!out)
        return -ENOMEM;
    estimate_learned_model(&service_report(methods->service, false)->snapshot->estimate,
                           &service_config(methods->service)->cell_model, &model);
    cell_model_print(&model, out);
    return fclose(out) == 0 ? sd_bus_reply_method_return(call, "s", text_mend(text)) : -ENOMEM;
}

#define ENTRY_VALUES(entry)                                                                               \
    (entry)->sequence, (entry)->wall_us, event_kind_name((entry)->kind), (entry)->code, (entry)->latched, \
        (entry)->number, (entry)->value, (entry)->text

int methods_emit_event(sd_bus *bus, const char *path, const LogEntry *entry) {
    return sd_bus_emit_signal(bus, path, BUS_INTERFACE, "Event", BUS_ENTRY_FIELDS, ENTRY_VALUES(entry));
}

static int reply_entries(sd_bus_message *call, const Query *query) {
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
    int r = sd_bus_message_new_method_return(call, &reply);
    if (r >= 0)
        r = sd_bus_message_open_container(reply, 'a', "(" BUS_ENTRY_FIELDS ")");
    for (size_t i = 0; r >= 0 && i < query->n_entries; i++)
        r = sd_bus_message_append(reply, "(" BUS_ENTRY_FIELDS ")", ENTRY_VALUES(&query->entries[i]));
    if (r >= 0)
        r = sd_bus_message_close_container(reply);
    return r < 0 ? r : sd_bus_message_send(reply);
}

static void on_answer(const Query *query) {
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *call = query->userdata;

    int r = query->result;
    if (r >= 0)
        r = query->text ? sd_bus_reply_method_return(call, "st", text_mend(query->text), query->next_cursor)
                        : reply_entries(call, query);
    if (r == -ENOENT && query->kind == QUERY_RECORDING)
        sd_bus_reply_method_errorf(call, BUS_ERROR_PREFIX "NotFound", "there is no such recording");
    else if (r < 0)
        sd_bus_reply_method_errorf(call, BUS_ERROR_PREFIX "Unavailable", "the database cannot be read: %s",
                                   strerror(-r));
}

/* The vtable sends no other member this way. */
static int read_query(sd_bus_message *call, Query *query) {
    int r = sd_bus_message_rewind(call, true);
    if (r < 0)
        return r;

    if (sd_bus_message_is_method_call(call, NULL, "GetEvents")) {
        query->kind = QUERY_EVENTS;
        r = sd_bus_message_read(call, "xtu", &query->since_us, &query->cursor, &query->limit);
    } else if (sd_bus_message_is_method_call(call, NULL, "ReadHistory")) {
        query->kind = QUERY_HISTORY;
        r = sd_bus_message_read(call, "xxt", &query->since_us, &query->until_us, &query->cursor);
        query->until_us = query->until_us != 0 ? query->until_us : INT64_MAX;
    } else if (sd_bus_message_is_method_call(call, NULL, "ReadRecording")) {
        query->kind = QUERY_RECORDING;
        r = sd_bus_message_read(call, "tt", &query->recording, &query->cursor);
    } else {
        query->kind = QUERY_RECORDINGS;
        query->limit = QUERY_ENTRIES_MAX;
    }
    return r;
}

static void ask_store(void *userdata, sd_bus_message *call, Peer *peer) {
    const Methods *methods = userdata;
    Query query = {
        .done = on_answer, .userdata = sd_bus_message_ref(call), .common = !peer->privileged, .asker = peer};
    if (peer->known && !peer->privileged)
        query.asker = users_get(peer->peers->users, peer->uid);

    int r = read_query(call, &query);
    if (r >= 0)
        r = store_ask(service_store(methods->service), &query);
    if (r >= 0)
        return;
    sd_bus_reply_method_errno(call, r, r == -EBUSY ? &too_many : NULL);
    sd_bus_message_unref(call);
}

static int on_question(sd_bus_message *call, void *userdata, sd_bus_error *error) {
    return identify_caller(userdata, call, ask_store, error);
}

/* Every method is "unprivileged", or sd-bus would check the caller itself, and block to do it. */
#define METHOD(member, in, in_names, out, out_names, handler) \
    SD_BUS_METHOD_WITH_NAMES(member, in, in_names, out, out_names, handler, SD_BUS_VTABLE_UNPRIVILEGED)
#define COMMAND(member, in, in_names) METHOD(member, in, in_names, "s", "message\0", on_command)
#define ENTRIES "a(" BUS_ENTRY_FIELDS ")"

static const sd_bus_vtable vtable[] = {
    SD_BUS_VTABLE_START(0),
    COMMAND("Connect", "", ""),
    COMMAND("Disconnect", "", ""),
    COMMAND("ClearFaults", "", ""),
    COMMAND("SetStateOfCharge", "d", "percent\0"),
    COMMAND("CalibrateZero", "", ""),
    COMMAND("CalibrateCurrent", "d", "amperes\0"),
    COMMAND("CalibrateVoltage", "d", "volts\0"),
    COMMAND("ResetCalibration", "", ""),
    COMMAND("ResetModel", "", ""),
    COMMAND("Reload", "", ""),
    METHOD("RunChipOperation", "sss", "chip\0operation\0argument\0", "ss", "message\0csv\0", on_command),
    METHOD("GetJson", "s", "document\0", "s", "json\0", on_get_json),
    METHOD("GetModel", "", "", "s", "ini\0", on_get_model),
    METHOD("GetEvents", "xtu", "since\0before\0limit\0", ENTRIES, "events\0", on_question),
    METHOD("ListRecordings", "", "", ENTRIES, "trips\0", on_question),
    METHOD("ReadHistory", "xxt", "since\0until\0cursor\0", "st", "csv\0next\0", on_question),
    METHOD("ReadRecording", "tt", "sequence\0cursor\0", "st", "csv\0next\0", on_question),
    SD_BUS_SIGNAL_WITH_NAMES("Event", BUS_ENTRY_FIELDS,
                             "sequence\0time\0kind\0code\0latched\0number\0value\0text\0", 0),
    SD_BUS_VTABLE_END,
};

int methods_new(Methods **ret, Service *service, Peers *peers) {
    Methods *methods = calloc(1, sizeof *methods);
    if (!methods)
        return -ENOMEM;

    methods->service = service;
    methods->authority.pack =
        text_copy(methods->pack, sizeof methods->pack, service_config(service)->pack.name);
    methods->authority.peers = peers;
    methods->authority.granted = on_granted;
    *ret = methods;
    return 0;
}

void methods_free(Methods *methods) {
    free(methods);
}

int methods_attach(Methods *methods, sd_bus *bus, const char *path) {
    return sd_bus_add_object_vtable(bus, NULL, path, BUS_INTERFACE, vtable, methods);
}

void methods_detach(Methods *methods) {
    authority_cancel(&methods->authority);
}
