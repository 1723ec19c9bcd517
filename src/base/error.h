#pragma once

/* A failure in words, for the person who has to mend it: what went wrong and what to do. */

#include "base/macro.h"

/* Beside EXIT_SUCCESS and EXIT_FAILURE: a bad command line or input file. */
#define EXIT_BAD_INPUT 2

typedef struct Error {
    char text[512];
} Error;

/* Returns `code`, so that a caller can write `return error_set(error, -ENOENT, ...)`. `error` may be NULL. */
int error_set(Error *error, int code, const char *format, ...) PRINTF(3, 4);
