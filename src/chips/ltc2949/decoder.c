/* Puts a captured frame into words, a line for each. It follows REGSCTRL and ADCCONF through the capture,
 * since they decide what an address and a value mean. */

#include "chips/ltc2949/driver.h"
#include "chips/ltc2949/names.h"

#define DATA_MAX 256U
#define ADDRESSED 0xF800U
#define CODE_BITS 0x07FFU

static const char *const lanes[FAST_LANES] = {"I1", "I2", "BAT", "AUX"};

typedef struct Payload {
    uint8_t data[DATA_MAX];
    size_t size;
    bool good;
} Payload;

/* Returns false, having said why, if there is nothing to decode. */
static bool take_payload(Payload *payload, const uint8_t *groups, size_t size, size_t group_size, FILE *out) {
    size_t n_groups = MIN(size / (group_size + PEC_SIZE), DATA_MAX / group_size);

    payload->size = n_groups * group_size;
    payload->good = ltc2949_unpack(groups, group_size, payload->data, payload->size);

    if (n_groups == 0)
        fprintf(out, " ends before its first PEC");
    else if (!payload->good && ltc2949_is_all(groups, size, 0xFF))
        fprintf(out, " no answer");
    else if (!payload->good) {
        fprintf(out, " WRONG PEC");
        for (size_t i = 0; i < size; i++)
            fprintf(out, " %02X", groups[i]);
    }
    return n_groups > 0 && payload->good;
}

static void print_fifo(unsigned lane, const Payload *payload, FILE *out) {
    fprintf(out, " FIFO%s", lanes[lane]);
    for (const uint8_t *sample = payload->data; sample + FIFO_SAMPLE_SIZE <= payload->data + payload->size;
         sample += FIFO_SAMPLE_SIZE) {
        if (sample[2] != TAG_OK && sample[2] != TAG_WROVR)
            fprintf(out, " RDOVR");
        else
            fprintf(out, " %s%.6g", sample[2] == TAG_WROVR ? "WROVR:" : "",
                    (double)ltc2949_get(sample, 2) *
                        (lane <= FAST_I2 ? LSB_FAST_CURRENT_V : LSB_FAST_VOLTAGE_V));
    }
    fprintf(out, " V");
}

static void print_registers(Ltc2949Decoder *decoder, unsigned first, const Payload *payload, FILE *out) {
    if (first >= REG_FIFOI1 && first <= REG_FIFOAUX) {
        print_fifo(first - REG_FIFOI1, payload, out);
        return;
    }
    for (size_t i = 0; i < payload->size && first + i <= REG_REGSCTRL; i++) {
        unsigned offset = first + (unsigned)i;
        unsigned address = offset < REG_OPCTRL && decoder->regsctrl & REGSCTRL_PAGE ? PAGE1(offset) : offset;
        const RegisterName *name = ltc2949_find_register(address);
        char text[REGISTER_TEXT_SIZE];

        if (!name || i + name->size > payload->size)
            continue;
        ltc2949_describe_register(name, payload->data + i, decoder->adcconf, text);
        fprintf(out, " %s=[%s]", name->name, text);

        if (address == REG_ADCCONF)
            decoder->adcconf = payload->data[i];
        if (address == REG_RDCVIADDR)
            decoder->rdcviaddr = payload->data[i];
        if (address == REG_REGSCTRL) {
            decoder->regsctrl = payload->data[i];
            decoder->knows_regsctrl = true;
        }
    }
}

static void decode_direct(Ltc2949Decoder *decoder, const Frame *frame, FILE *out) {
    uint8_t id = frame->size > COMMAND_SIZE ? frame->tx[COMMAND_SIZE] : 0;
    size_t group_size = ltc2949_id_group_size(id);
    unsigned first = frame->tx[1];
    Payload payload;

    if (group_size == 0) {
        fprintf(out, "DCMD %02X with a WRONG ID", first);
        return;
    }
    fprintf(out, "%s %s%02X:", id & ID_READ ? "read" : "write",
            first < REG_OPCTRL && decoder->regsctrl & REGSCTRL_PAGE ? "p1." : "", first);
    if (!take_payload(&payload, (id & ID_READ ? frame->rx : frame->tx) + DCMD_HEADER_SIZE,
                      frame->size - DCMD_HEADER_SIZE, group_size, out))
        return;
    if (id & ID_READ && ltc2949_is_booting(payload.data, payload.size) &&
        !ltc2949_may_mimic_booting(first, payload.size))
        fprintf(out, " asleep or booting");
    else
        print_registers(decoder, first, &payload, out);
}

static void decode_reply(Ltc2949Decoder *decoder, const Frame *frame, FILE *out) {
    Payload payload;

    if (!take_payload(&payload, frame->rx + COMMAND_SIZE, frame->size - COMMAND_SIZE, RDCV_GROUP_SIZE, out))
        return;
    if (decoder->knows_regsctrl && !(decoder->regsctrl & REGSCTRL_RDCVCONF)) {
        print_registers(decoder, decoder->rdcviaddr, &payload, out);
        return;
    }
    for (size_t lane = 0; lane < FAST_LANES && 2 * lane < payload.size; lane++)
        fprintf(out, " %s=[%.6g V]", lanes[lane],
                ltc2949_get_fast(payload.data, lane) *
                    (lane <= FAST_I2 ? LSB_FAST_CURRENT_V : LSB_FAST_VOLTAGE_V));
    if (payload.size > 2 * FAST_LANES)
        fprintf(out, " HS=[%s]", payload.data[2 * FAST_LANES] == HS_NEW ? "new" : "old");
}

void ltc2949_decode(void *state, const Frame *frame, FILE *out) {
    uint8_t head[2];

    if (!frame->tx || !frame->rx)
        return;
    if (frame->size < COMMAND_SIZE)
        fprintf(out, "wake-up pulse");
    else if (!ltc2949_unpack(frame->tx, sizeof(head), head, sizeof(head)))
        fprintf(out, "command %02X%02X with a WRONG PEC", head[0], head[1]);
    else if (head[0] == DCMD)
        decode_direct(state, frame, out);
    else {
        unsigned command = (unsigned)head[0] << 8 | head[1];
        const char *reach = command & ADDRESSED ? "" : "broadcast ";

        if ((command & CODE_BITS) == (COMMAND_ADCV & CODE_BITS))
            fprintf(out, "%sADCV", reach);
        else if ((command & CODE_BITS) == (COMMAND_RDCV & CODE_BITS)) {
            fprintf(out, "%sRDCV:", reach);
            decode_reply(state, frame, out);
        } else
            fprintf(out, "command %04X", command);
    }
    fputc('\n', out);
}
