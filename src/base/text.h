#pragma once

/* Text in the caller's buffer. Nothing here allocates. */

#include "base/macro.h"

/* Adds to the string in `text`, a buffer of `size` bytes. What does not fit is left out. */
void text_append(char *text, size_t size, const char *format, ...) PRINTF(3, 4);

/* Cuts spaces and tabs from both ends, in place. */
char *text_strip(char *text);

/* What follows a path's last slash. The basename() that leaves its argument alone is glibc's own. */
const char *text_base_name(const char *path);
