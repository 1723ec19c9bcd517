/* The LTC2949's driver; see trial.h. A lie's address is the register's on either page, or 100 plus the
 * position in the answer to RDCV. */

#include "chips/ltc2949/coding.h"
#include "trial.h"

#define RDCV_ADDRESS 0x100U

static void twist_groups(Liar *liar, unsigned address, size_t group_size, uint8_t *group, size_t size) {
    for (; size >= group_size + PEC_SIZE; size -= group_size + PEC_SIZE, group += group_size + PEC_SIZE) {
        int64_t flaw = ltc2949_get(group + group_size, PEC_SIZE) ^ ltc2949_pec(group, group_size);

        for (size_t i = 0; i < group_size; i++)
            group[i] = liar_twist(liar, address++, group[i]);
        ltc2949_put(group + group_size, PEC_SIZE, ltc2949_pec(group, group_size) ^ flaw);
    }
}

static void twist(Liar *liar, const uint8_t *tx, uint8_t *rx, size_t size) {
    if (size <= DCMD_HEADER_SIZE)
        return;
    if (tx[0] != DCMD)
        twist_groups(liar, RDCV_ADDRESS, RDCV_GROUP_SIZE, rx + COMMAND_SIZE, size - COMMAND_SIZE);
    else if (tx[COMMAND_SIZE] & ID_READ)
        twist_groups(liar, tx[1], ltc2949_id_group_size(tx[COMMAND_SIZE]), rx + DCMD_HEADER_SIZE,
                     size - DCMD_HEADER_SIZE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const Dialect dialect = {"ltc2949", "/dev/spidev0.1", .spi = twist};
    static TrialPack packs[] = {
        {.path = FUZZ_EXAMPLE("house-16s"), .overrides = {"pack.cells=8", "tle9012.cells=8"}},
        {.path = FUZZ_EXAMPLE("traction-96s"), .overrides = {"pack.cells=12", "tle9012.cells=12"}},
    };

    trial_run(&dialect, packs, ELEMENTSOF(packs), data, size);
    return 0;
}
