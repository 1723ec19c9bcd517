/* Captured ML5236 frames in words. Each frame stands alone, so the decoder has no state. */

#include "chips/ml5236/driver.h"
#include "chips/ml5236/names.h"

static void print_register(FILE *out, unsigned address, const uint8_t *values, size_t count) {
    char text[ML5236_DESCRIPTION_SIZE];

    fprintf(out, " %s=%02X", ml5236_register_name(address), values[0]);
    if (*ml5236_describe(text, address, values, count))
        fprintf(out, " (%s)", text);
}

/* `with_ff` and `with_00` are the CRC for either start value. */
static void print_verdict(FILE *out, uint8_t actual, uint8_t with_ff, uint8_t with_00) {
    if (actual != with_ff)
        fprintf(out, " [BAD CRC %02X, not %02X%s]", actual, with_ff,
                actual == with_00 ? "; it fits start value 00" : "");
}

static void decode_write(const Frame *frame, FILE *out) {
    const uint8_t *tx = frame->tx;
    unsigned address = COMMAND_ADDRESS(tx[0]);

    if (address == INT_REQ1 || address == INT_REQ2) {
        char text[ML5236_DESCRIPTION_SIZE];
        uint8_t cleared = (uint8_t)~tx[1];

        fprintf(out, "write %s=%02X (clears %s)", ml5236_register_name(address), tx[1],
                *ml5236_describe(text, address, &cleared, 1) ? text : "nothing");
    } else {
        fputs("write", out);
        print_register(out, address, tx + 1, 1);
    }

    if (!(tx[0] & COMMAND_EC))
        fputs(" [no CRC]", out);
    else if (frame->size < FRAME_SIZE(0))
        fputs(" [cut short]", out);
    else
        print_verdict(out, tx[FRAME_HEADER_SIZE], ml5236_crc(CRC_START, tx, FRAME_HEADER_SIZE),
                      ml5236_crc(0, tx, FRAME_HEADER_SIZE));
}

static void decode_read(const Frame *frame, FILE *out) {
    const uint8_t *tx = frame->tx;
    const uint8_t *values = frame->rx + FRAME_HEADER_SIZE;
    unsigned address = COMMAND_ADDRESS(tx[0]);
    unsigned count = tx[1];
    bool has_crc = tx[0] & COMMAND_EC;

    fputs("read", out);
    if (frame->size < FRAME_HEADER_SIZE + count + has_crc) {
        fprintf(out, " %u from %s [cut short]", count, ml5236_register_name(address));
        return;
    }
    if (has_crc &&
        (ml5236_answer_is_flat(frame->rx, count, 0xFF) || ml5236_answer_is_flat(frame->rx, count, 0))) {
        fprintf(out, " %u from %s [no answer: all %02X]", count, ml5236_register_name(address), values[0]);
        return;
    }

    for (unsigned i = 0; i < count; i++)
        print_register(out, address + i, values + i, count - i);
    if (has_crc)
        print_verdict(out, values[count], ml5236_answer_crc(CRC_START, tx, frame->rx, count),
                      ml5236_answer_crc(0, tx, frame->rx, count));
    else
        fputs(" [no CRC]", out);
}

void ml5236_decode(void *state UNUSED, const Frame *frame, FILE *out) {
    if (!frame->tx || !frame->rx || frame->size < FRAME_HEADER_SIZE)
        fprintf(out, "%zu bytes that are no whole command", frame->size);
    else if (frame->tx[0] & COMMAND_RW)
        decode_read(frame, out);
    else
        decode_write(frame, out);
    fputc('\n', out);
}
