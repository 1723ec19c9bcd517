#pragma once

#include <stdint.h>

/* Reads "2h" or "2 h ago", "today", "yesterday", "14:30", "2026-01-31" or "2026-01-31 14:30:05" in the local
 * zone, or ISO 8601 with a zone. Returns -ERANGE for a date that time_t cannot hold, and -EINVAL for anything
 * else. */
int moment_parse(const char *text, int64_t now_us, int64_t *ret);
