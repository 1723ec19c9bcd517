/* The TLE9012's driver; see trial.h. A lie's address is twice the register's, plus 1 for the low byte. 1FD is
 * the node's number in an answer, 1FE the register's number, and 1FF the reply to a write. */

#include "chips/tle9012/frame.h"
#include "trial.h"

#define ID_ADDRESS 0x1FDU
#define REPLY_ADDRESS 0x1FFU
#define REPLY_CRC 0x07U

static uint8_t twist_reply(Liar *liar, uint8_t byte) {
    uint8_t plain = liar_twist(liar, REPLY_ADDRESS, tle_mirror(byte));

    for (unsigned crc = 0; crc <= REPLY_CRC && tle_frame_parse_reply(byte) >= 0; crc++) {
        uint8_t mended = tle_mirror((plain & ~REPLY_CRC) | crc);
        if (tle_frame_parse_reply(mended) >= 0)
            return mended;
    }
    return byte;
}

static uint8_t twist(LiarPort *port, size_t position, uint8_t byte) {
    size_t index = position % TLE_ANSWER_SIZE;
    uint8_t *answer = port->answer;

    if (port->command_size != TLE_READ_SIZE)
        return twist_reply(port->liar, byte);
    if (index == TLE_ANSWER_SIZE - 1)
        return port->changed ? tle_mirror(tle_crc(answer, index)) : byte;

    unsigned address = index < 2 ? ID_ADDRESS + index : 2 * (size_t)answer[1] + index - 2;
    answer[index] = liar_twist(port->liar, address, tle_mirror(byte));
    port->changed = (index > 0 && port->changed) || answer[index] != tle_mirror(byte);
    return tle_mirror(answer[index]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const Dialect dialect = {"tle9012", "/dev/ttyS", .uart = twist};
    static TrialPack packs[] = {
        {.path = FUZZ_EXAMPLE("house-16s")},
        {.path = FUZZ_EXAMPLE("house-16s"),
         .overrides = {"tle9012.cells=4,8,4", "tle9012.ring_device=/dev/ttyS2",
                       "tle9012.error_line=gpiochip0:5"}},
    };

    trial_run(&dialect, packs, ELEMENTSOF(packs), data, size);
    return 0;
}
