#include "host.h"

static Answer exchange(Rig *rig, const uint8_t *request, size_t header, size_t size) {
    uint8_t tx[BYTES_MAX], rx[BYTES_MAX];
    Answer answer = {0};

    memset(tx, 0xFF, sizeof(tx));
    memcpy(tx, request, header);
    assert_int_equal(spi_transfer(rig->wire, tx, rx, header + size), 0);
    memcpy(answer.bytes, rx + header, size);
    return answer;
}

Answer host_ask(Rig *rig, const char *hex, size_t size) {
    uint8_t request[BYTES_MAX];

    return exchange(rig, request, bytes_from_hex(hex, request), size);
}

void host_expect(Rig *rig, const char *request, const char *reply) {
    Answer answer = host_ask(rig, request, strlen(reply) / 2);

    assert_hex(answer.bytes, strlen(reply) / 2, reply);
}

/* Long division, as a third opinion on the PEC. Returns the size with it. */
static size_t seal(uint8_t *data, size_t size) {
    uint32_t rest = 0x10;

    for (size_t i = 0; i < size; i++) {
        rest ^= (uint32_t)data[i] << 7;
        for (unsigned bit = 0; bit < 8; bit++)
            rest = rest & 0x4000 ? rest << 1 ^ 0xC599 : rest << 1;
    }
    data[size] = (uint8_t)(rest >> 7);
    data[size + 1] = (uint8_t)(rest << 1);
    return size + 2;
}

static size_t begin_dcmd(uint8_t *frame, uint8_t address, const char *ids, size_t size) {
    uint8_t table[BYTES_MAX];

    bytes_from_hex(ids, table);
    frame[0] = 0xFE;
    frame[1] = address;
    frame[seal(frame, 2)] = table[size - 1];
    return 5;
}

void host_put(Rig *rig, uint8_t address, const char *hex) {
    uint8_t frame[2 * BYTES_MAX];
    size_t size = bytes_from_hex(hex, frame + 5);

    exchange(rig, frame, begin_dcmd(frame, address, WRITE_IDS, size) + seal(frame + 5, size), 0);
}

Answer host_fetch(Rig *rig, uint8_t address, size_t size) {
    uint8_t frame[BYTES_MAX];
    Answer answer = exchange(rig, frame, begin_dcmd(frame, address, READ_IDS, size), size + 2);
    Answer sealed = answer;

    assert_memory_equal(answer.bytes, sealed.bytes, seal(sealed.bytes, size));
    return answer;
}

double host_get(Rig *rig, uint8_t address, size_t size) {
    Answer answer = host_fetch(rig, address, size);
    double value = (int8_t)answer.bytes[0];

    for (size_t i = 1; i < size; i++)
        value = value * 256 + answer.bytes[i];
    return value;
}

void host_expect_registers(Rig *rig, uint8_t address, const char *hex) {
    Answer answer = host_fetch(rig, address, strlen(hex) / 2);

    assert_hex(answer.bytes, strlen(hex) / 2, hex);
}

double answer_code(const Answer *answer, size_t offset) {
    return (int16_t)(answer->bytes[offset] | answer->bytes[offset + 1] << 8);
}

Rig *host_connect(const char *example, unsigned mode) {
    /* Cells of low resistance, whose voltage stands still between a conversion and its check. */
    Rig *rig = rig_new(example, SET("simulator.cell_difference=0%"));
    SpiSettings settings = {"/dev/spidev0.1", mode, 1000000};

    assert_int_equal(rig->ports->open_spi(rig->ports, &settings, &rig->wire, NULL), 0);
    return rig;
}

/* The demo's shunt gives 10 mV for 20 A. */
Rig *host_in_standby(void) {
    Rig *rig = host_connect("demo-14s", 3);

    host_expect(rig, READ_OPCTRL, ASLEEP);
    rig_wait(rig, 100 * MS);
    host_expect(rig, READ_OPCTRL, AWAKE);
    host_ask(rig, ACKNOWLEDGE, 0);
    return rig;
}

void host_configure(Rig *rig, uint8_t address, const char *hex) {
    host_ask(rig, PAGE_1, 0);
    host_put(rig, address, hex);
    host_ask(rig, PAGE_0, 0);
    host_ask(rig, ADJUST, 0);
    rig_wait(rig, 100 * MS);
    host_expect(rig, READ_OPCTRL, AWAKE);
}

void host_measure(Rig *rig, const char *current) {
    rig_do(rig, "bypass %s", current);
    host_ask(rig, CONTINUE, 0);
    rig_wait(rig, 160 * MS);
}

Answer host_single_shot(Rig *rig, const char *mux) {
    host_ask(rig, mux, 0);
    host_ask(rig, ADCV, 0);
    rig_wait(rig, 1260);
    return host_ask(rig, RDCV, 16);
}
