#pragma once

/* The frames on the wire. The chip sends each byte's most significant bit first and a UART its least, so
 * every byte is mirrored. These functions take and give the bytes that the UART carries. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TLE_SYNC 0x1EU
#define TLE_WRITE 0x80U
#define TLE_ID_UNASSIGNED 0x00U
#define TLE_ID_BROADCAST 0x3FU

#define TLE_READ_SIZE 4U
#define TLE_WRITE_SIZE 6U
#define TLE_ANSWER_SIZE 5U
#define TLE_REPLY_SIZE 1U
#define TLE_COMMAND_MAX 8U /* the wake-up pattern is the longest */

/* The status bits of the reply to a write. */
#define TLE_REPLY_REGISTER_CRC 0x20U
#define TLE_REPLY_BAD_ADDRESS 0x10U
#define TLE_REPLY_FAULT 0x08U

typedef struct TleCommand {
    uint8_t bytes[TLE_COMMAND_MAX];
    size_t size;
} TleCommand;

typedef struct TleAnswer {
    uint8_t id;
    uint8_t address;
    uint16_t value;
} TleAnswer;

uint8_t tle_mirror(uint8_t byte);
/* SAE J1850, over bytes as the datasheet shows them. */
uint8_t tle_crc(const uint8_t *data, size_t size);

TleCommand tle_frame_wake(uint32_t baud);
TleCommand tle_frame_read(unsigned id, uint8_t address);
TleCommand tle_frame_write(unsigned id, uint8_t address, uint16_t value);

/* Both return -EBADMSG for a wrong CRC. The second otherwise returns the status bits. */
int tle_frame_parse_answer(const uint8_t bytes[TLE_ANSWER_SIZE], TleAnswer *ret);
int tle_frame_parse_reply(uint8_t byte);
