#pragma once

/* How the LTC2949 writes things down: frames with their PECs, integers, FLOAT24 and the time base. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DCMD 0xFEU
#define COMMAND_ADCV 0xFB60U /* both addressed, so that cell monitors on the same bus ignore them */
#define COMMAND_RDCV 0xF804U
#define COMMAND_SIZE 4U
#define DCMD_HEADER_SIZE 5U
#define PEC_SIZE 2U
#define GROUP_SIZE_MAX 16U
#define RDCV_GROUP_SIZE 6U
#define ID_READ 0x80U

uint16_t ltc2949_pec(const uint8_t *data, size_t size);
uint8_t ltc2949_id(bool read, size_t group_size);
/* The group size that an ID byte announces, or 0 if its check bits are wrong. */
size_t ltc2949_id_group_size(uint8_t id);

/* Both return the frame's size. Without `data` it is a read. A size above 16 must be a multiple of 16. */
size_t ltc2949_pack_command(uint8_t *frame, unsigned command);
size_t ltc2949_pack_dcmd(uint8_t *frame, uint8_t address, const uint8_t *data, size_t size);
/* Copies whole groups without their PECs, and returns whether every PEC is right. */
bool ltc2949_unpack(const uint8_t *groups, size_t group_size, uint8_t *data, size_t size);

bool ltc2949_is_all(const uint8_t *data, size_t size, uint8_t value);
/* A chip that sleeps or boots answers 01 to every read. Whether that answer has a good PEC is not known. */
bool ltc2949_is_booting(const uint8_t *data, size_t size);
/* Whether an awake chip could answer this read so too. */
bool ltc2949_may_mimic_booting(unsigned address, size_t size);

/* A value of an RDCV reply, the one place where the least significant byte comes first. */
int16_t ltc2949_get_fast(const uint8_t *data, size_t lane);
/* Two's complement, most significant byte first. */
int64_t ltc2949_get(const uint8_t *bytes, size_t size);
void ltc2949_put(uint8_t *bytes, size_t size, int64_t value);

uint32_t ltc2949_to_float24(double value);
double ltc2949_get_float24(const uint8_t *bytes);

typedef struct Ltc2949TimeBase {
    uint8_t tbctrl;
    double charge_lsb_vs;
    double energy_lsb_v2s;
    double time_lsb_s;
} Ltc2949TimeBase;

/* For a clock on CLKI, or with 0 Hz for the internal one. */
Ltc2949TimeBase ltc2949_time_base(double clock_hz);
