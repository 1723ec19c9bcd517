#include "chips/tle9012/decoder.h"
#include "chips/tle9012/registers.h"

static void print_target(FILE *out, unsigned id) {
    if (id == TLE_ID_BROADCAST)
        fputs("all", out);
    else
        fprintf(out, "ID %u", id);
}

static void print_register(FILE *out, uint8_t address) {
    int reg = tle_register_at(address);
    if (reg < 0)
        fprintf(out, " unknown register 0x%02X", address);
    else
        fprintf(out, " %s", tle_registers[reg].name);
}

static void print_value(FILE *out, uint8_t address, uint16_t value) {
    char fields[256] = "";
    int reg = tle_register_at(address);
    if (reg >= 0)
        tle_register_describe(fields, sizeof(fields), (Register)reg, value);
    fprintf(out, " = 0x%04X%s%s", value, fields[0] ? " " : "", fields);
}

static void decode_command(DecoderPort *port, const uint8_t *bytes, size_t size, FILE *out) {
    uint8_t plain[TLE_COMMAND_MAX] = {0};

    if (port->n_partial > 0)
        fprintf(out, "an answer broke off after %zu of %u bytes\n", port->n_partial, TLE_ANSWER_SIZE);
    else if (port->n_echoed < port->command.size)
        fputs("no echo\n", out);
    else if (port->awaits_answer)
        fputs("no answer\n", out);

    *port = (DecoderPort){.command.size = MIN(size, TLE_COMMAND_MAX)};
    for (size_t i = 0; i < port->command.size; i++) {
        port->command.bytes[i] = bytes[i];
        plain[i] = tle_mirror(bytes[i]);
    }
    if (plain[0] != TLE_SYNC) {
        fprintf(out, "wake-up pattern of %zu bytes\n", size);
        return;
    }

    port->is_write = plain[1] & TLE_WRITE;
    if (size != (port->is_write ? TLE_WRITE_SIZE : TLE_READ_SIZE)) {
        fprintf(out, "%zu bytes that are no whole command\n", size);
        return;
    }
    port->awaits_answer = true;
    fputs(port->is_write ? "write " : "read ", out);
    print_target(out, plain[1] & TLE_ID_BROADCAST);
    print_register(out, plain[2]);
    if (port->is_write)
        print_value(out, plain[2], (uint16_t)(plain[3] << 8 | plain[4]));
    fputs(tle_crc(plain, size - 1) == plain[size - 1] ? "\n" : " [wrong CRC]\n", out);
}

static void decode_reply(uint8_t byte, FILE *out) {
    int status = tle_frame_parse_reply(byte);
    if (status < 0) {
        fprintf(out, "reply 0x%02X [wrong CRC]\n", tle_mirror(byte));
        return;
    }
    fprintf(out, "reply %s%s%s\n", (unsigned)status & TLE_REPLY_BAD_ADDRESS ? "invalid address" : "written",
            (unsigned)status & TLE_REPLY_REGISTER_CRC ? ", register CRC error" : "",
            (unsigned)status & TLE_REPLY_FAULT ? ", fault in GEN_DIAG" : "");
}

static void decode_answer(const uint8_t *bytes, FILE *out) {
    TleAnswer answer;
    int r = tle_frame_parse_answer(bytes, &answer);
    fputs("answer ", out);
    print_target(out, answer.id);
    print_register(out, answer.address);
    print_value(out, answer.address, answer.value);
    fputs(r < 0 ? " [wrong CRC]\n" : "\n", out);
}

static void decode_received(DecoderPort *port, const uint8_t *bytes, size_t size, FILE *out) {
    size_t stray = 0;
    bool garbled = false;

    for (size_t i = 0; i < size; i++) {
        if (port->n_echoed < port->command.size) {
            garbled |= bytes[i] != port->command.bytes[port->n_echoed++];
        } else if (port->is_write && port->awaits_answer) {
            port->awaits_answer = false;
            decode_reply(bytes[i], out);
        } else if (port->is_write || port->command.size != TLE_READ_SIZE) {
            stray++;
        } else {
            port->partial[port->n_partial++] = bytes[i];
            if (port->n_partial < TLE_ANSWER_SIZE)
                continue;
            port->n_partial = 0;
            port->awaits_answer = false;
            decode_answer(port->partial, out);
        }
    }
    if (garbled)
        fputs("the echo differs from the command\n", out);
    if (stray > 0)
        fprintf(out, "overheard %zu byte%s\n", stray, stray == 1 ? "" : "s");
}

void tle_decode(void *state, const Frame *frame, FILE *out) {
    Decoder *decoder = state;
    if (frame->port >= ELEMENTSOF(decoder->ports))
        return;
    if (frame->tx)
        decode_command(&decoder->ports[frame->port], frame->tx, frame->size, out);
    else if (frame->rx)
        decode_received(&decoder->ports[frame->port], frame->rx, frame->size, out);
}
