#pragma once

/* What bmsctl's commands share: the command line, and the connection to one pack. */

#include <stdbool.h>
#include <stdint.h>
#include <systemd/sd-bus.h>

#include "base/error.h"
#include "service/dbus/names.h"
#include "service/json.h"

#define ARGUMENTS_MAX 8U
#define IDLE_CURRENT_A 0.2

#define JSON CLEANUP(cJSON_Deletep) cJSON
#define MESSAGE CLEANUP(sd_bus_message_unrefp) sd_bus_message

typedef struct Ctl {
    bool user;
    bool json;
    bool follow;
    bool no_wait;
    const char *pack;  /* NULL for the only one */
    const char *state; /* the folder of a database to read instead of asking a daemon */
    int64_t since_us;  /* on the wall clock; 0 if not given */
    int64_t until_us;
    unsigned lines;                       /* 0 if not given */
    const char *arguments[ARGUMENTS_MAX]; /* after the command; NULL where there is none */

    sd_bus *bus;
    BusAddress address; /* empty until a pack has been chosen */

    /* Of the last failure. */
    Error error;
    char error_name[64]; /* on D-Bus, if it came from there */
    bool usage;          /* the command line or an input file was at fault */
} Ctl;

/* Each function here and each command returns a negative errno with the reason in ctl->error. */
int ctl_refuse(Ctl *ctl, const char *format, ...) PRINTF(2, 3);
void ctl_disconnect(Ctl *ctl);

/* The packs' names as a sorted array. */
int ctl_list_packs(Ctl *ctl, cJSON **ret);
/* Sets ctl->address. The calls below do it themselves. */
int ctl_choose_pack(Ctl *ctl);

/* A call that can do no harm twice is repeated while the daemon is busy or changes its connection. */
int ctl_call(Ctl *ctl, sd_bus_message **ret, const char *method, const char *types, ...);
/* Reads from a reply. */
int ctl_read(Ctl *ctl, sd_bus_message *message, const char *types, ...);
/* One of the daemon's documents: state, cells or chips. */
int ctl_fetch(Ctl *ctl, const char *document, cJSON **ret);

/* A member of a document; NaN, "" or false if it is null or absent. */
double member_number(const cJSON *object, const char *key);
const char *member_text(const cJSON *object, const char *key);
bool member_flag(const cJSON *object, const char *key);
bool member_is(const cJSON *object, const char *key, const char *text);
const cJSON *member(const cJSON *object, const char *key);

void pause_for(int64_t duration_us);

/* Sends a command and prints the daemon's answer. `value` is NULL for a method without one. */
int ctl_command(Ctl *ctl, const char *method, const double *value);
int ctl_print_done(Ctl *ctl, const char *message);

/* On one line. */
int ctl_print_json(Ctl *ctl, const cJSON *item);

/* status.c */
int show_status(Ctl *ctl, FILE *out);
int command_status(Ctl *ctl);
int command_list(Ctl *ctl);
/* problems.c */
int command_faults(Ctl *ctl);
/* cells.c */
int show_cells(Ctl *ctl, FILE *out);
int command_cells(Ctl *ctl);
/* watch.c */
int command_watch(Ctl *ctl);
/* events.c */
int command_events(Ctl *ctl);
int command_recordings(Ctl *ctl);
int command_export(Ctl *ctl);
/* switches.c */
int command_connect(Ctl *ctl);
int command_disconnect(Ctl *ctl);
/* operate.c */
int command_clear(Ctl *ctl);
int command_set_soc(Ctl *ctl);
int command_reset_model(Ctl *ctl);
int command_reload(Ctl *ctl);
int command_calibrate(Ctl *ctl);
/* chips.c */
int command_chips(Ctl *ctl);
int command_operations(Ctl *ctl);
int command_run(Ctl *ctl);
int command_registers(Ctl *ctl);
/* offline.c */
int command_decode(Ctl *ctl);
int command_quantities(Ctl *ctl);
