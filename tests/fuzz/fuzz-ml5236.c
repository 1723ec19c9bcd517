/* The ML5236's driver; see trial.h. A lie's address is the register's. */

#include "chips/ml5236/link.h"
#include "trial.h"

static void twist(Liar *liar, const uint8_t *tx, uint8_t *rx, size_t size) {
    if (size <= FRAME_SIZE(0) || !(tx[0] & COMMAND_RW))
        return;

    size_t count = size - FRAME_SIZE(0);
    uint8_t *values = rx + FRAME_HEADER_SIZE;
    uint8_t flaw = values[count] ^ ml5236_answer_crc(CRC_START, tx, rx, count);

    for (size_t i = 0; i < count; i++)
        values[i] = liar_twist(liar, ((tx[0] & ~COMMAND_EC) >> 1) + i, values[i]);
    values[count] = ml5236_answer_crc(CRC_START, tx, rx, count) ^ flaw;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const Dialect dialect = {"ml5236", "/dev/spidev0.0", .spi = twist};
    static TrialPack packs[] = {
        {.path = FUZZ_EXAMPLE("ebike-13s")},
        {.path = FUZZ_EXAMPLE("ebike-13s"),
         .overrides = {"pack.cells=5", "ml5236.interrupt_line=gpiochip0:24",
                       "ml5236.wake_line=gpiochip0:25"}},
    };

    trial_run(&dialect, packs, ELEMENTSOF(packs), data, size);
    return 0;
}
