#pragma once

/* Turns captured UART traffic into lines with register and field names. The bytes read after a write, up to
 * the next write, belong to it: first its echo, then its reply or answers. */

#include <bmsd/monitor.h>

#include "chips/tle9012/frame.h"

typedef struct DecoderPort {
    TleCommand command;
    size_t n_echoed;
    bool awaits_answer;
    bool is_write;
    uint8_t partial[TLE_ANSWER_SIZE];
    size_t n_partial;
} DecoderPort;

typedef struct Decoder {
    DecoderPort ports[2];
} Decoder;

void tle_decode(void *state, const Frame *frame, FILE *out);
