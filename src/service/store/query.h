#pragma once

/* A question to the store. Answers come a page at a time, so that no reader keeps the database from a latched
 * fault for long, or makes the daemon's memory grow. */

#include "service/report.h"

#define QUERY_ENTRIES_MAX 256U
#define QUERY_PAGE_SIZE (96U * 1024U) /* of text; a page ends with the row that passes it */

typedef enum QueryKind {
    QUERY_EVENTS, /* the newest `limit` from since_us on, with a sequence number below `cursor` unless it is 0
                   */
    QUERY_RECORDINGS, /* the trip of each recording */
    QUERY_HISTORY,    /* CSV from since_us up to until_us */
    QUERY_RECORDING,  /* CSV of the recording whose trip has the sequence number `recording` */
} QueryKind;

typedef struct Query Query;
struct Query {
    QueryKind kind;
    int64_t since_us; /* on the wall clock */
    int64_t until_us;
    uint64_t recording;
    uint64_t cursor; /* 0 for the first page, which has the CSV's header */
    unsigned limit;  /* at most QUERY_ENTRIES_MAX */

    /* So that nobody can take all the places in the queue. */
    const void *asker; /* only ever compared */
    bool common;       /* it may not have the places that are kept for the privileged */

    /* The answer is valid during this call alone. */
    void (*done)(const Query *query);
    void *userdata;

    int result;        /* -ENOENT if there is no such recording */
    LogEntry *entries; /* oldest first */
    size_t n_entries;
    char *text;
    uint64_t next_cursor; /* of the CSV's next page; 0 after the last */
};
