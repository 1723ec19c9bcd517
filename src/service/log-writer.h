#pragma once

/* Takes the writing of the log off every other thread, so that a full pipe, a stopped terminal or a journal
 * that hangs delays nothing. Messages wait in a bounded queue. Those that find no room are counted, and the
 * count is logged in their place. */

#include "base/macro.h"

typedef struct LogWriter LogWriter;

/* Make it before any other thread, and free it after the last. */
int log_writer_new(LogWriter **ret);
/* Waits a second at most for what is still to be written. */
void log_writer_free(LogWriter *writer);
DEFINE_CLEANUP(LogWriter *, log_writer_free)
