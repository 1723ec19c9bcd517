#pragma once

/* What waits to be written, and the rules for when that is due. Those rules bound the rate of writes. */

#include "service/event-log.h"
#include "service/store/archive.h"
#include "service/store/headroom.h"

#define BACKLOG_ROWS_MAX 64U

typedef struct Backlog {
    const EventLog *log;
    Recorder *recorder;
    Memory memory; /* the estimate in it is the one last saved */

    uint64_t unsaved; /* the first event that is not on disk */
    HistoryRow rows[BACKLOG_ROWS_MAX];
    size_t n_rows;
    int64_t row_us; /* of the last one */
    Clip *clips;
    int64_t restamp_us;

    Headroom headroom;
    Account saved_account;

    bool pressing;
    bool prompted; /* due at once, unless saves have come too often */
    int64_t saved_us;
    int64_t spent_us; /* when the saves so far would have ended, at the rate that may go on for ever */
} Backlog;

void backlog_release(Backlog *backlog);

void backlog_take_report(Backlog *backlog, const Report *report);
void backlog_add_clip(Backlog *backlog, Clip *clip);

bool backlog_is_due(const Backlog *backlog, const Report *report, int64_t now_us);

/* Fills a batch. Until backlog_settle(), it shares nothing that the service thread changes. */
int backlog_pack(Backlog *backlog, const Report *report, int64_t now_us, bool last, Batch *batch);
/* Drops what the batch held if it was written, and keeps it otherwise. */
void backlog_settle(Backlog *backlog, Batch *batch, bool written);
