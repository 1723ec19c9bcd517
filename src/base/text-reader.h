#pragma once

/* Reads a text file line by line, however it was saved. Every format that people edit goes through here.
 *
 * Lines come out as valid UTF-8 without their ending. The file may be UTF-8 or UTF-16, with or without a
 * byte-order mark; a line that is not valid UTF-8 is read as Windows-1252. Lines end in LF, CRLF or CR.
 * No-break spaces become spaces. Memory is set by the line limit alone, whatever the file's size. */

#include <stdint.h>
#include <stdio.h>

#include "base/error.h"
#include "base/text.h"

typedef struct TextReader TextReader;

typedef struct TextLimits {
    size_t line_bytes;
    uint64_t file_bytes;
    unsigned n_controls; /* so many control characters read as '?'; one more means a binary file */
} TextLimits;

/* Every error's text starts with "NAME: " or "NAME:LINE: ". */
int text_reader_open(TextReader **ret, const char *path, TextLimits limits, Error *error);

/* Reads from `file`, which the caller closes afterwards. `name` is for messages. */
int text_reader_new(TextReader **ret, FILE *file, const char *name, TextLimits limits, Error *error);

void text_reader_free(TextReader *reader);
DEFINE_CLEANUP(TextReader *, text_reader_free)

/* Returns 1 with a line, which the caller may change and which lasts until the next call; 0 at the end; or a
 * negative errno, after which there are no more lines. */
int text_reader_next(TextReader *reader, char **ret_line, Error *error);

/* Of the line returned last, from 1. */
unsigned text_reader_line_number(const TextReader *reader);
const char *text_reader_name(const TextReader *reader);
