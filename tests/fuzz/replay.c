/* Runs a fuzz target on the given files, and on all files below the given folders, without libFuzzer. */

#include <fts.h>
#include <sys/stat.h>

#include "fuzz.h"

static void replay_file(const char *path, size_t size) {
    CLEANUP(fclosep) FILE *file = fopen(path, "re");
    /* Exactly as large as the input, so that ASan sees a read past its end. */
    CLEANUP(freep) uint8_t *data = malloc(MAX(size, 1));

    fprintf(stderr, "%s\n", path);
    REQUIRE(file && data && fread(data, 1, size, file) == size);
    LLVMFuzzerTestOneInput(data, size);
}

int main(int argc, char **argv) {
    if (argc < 2) {
        fprintf(stderr, "Usage: %s FILE_OR_FOLDER...\n", argv[0]);
        return 2;
    }

    FTS *tree = fts_open(argv + 1, FTS_LOGICAL | FTS_NOCHDIR, NULL);
    unsigned n_files = 0;

    REQUIRE(tree);
    for (const FTSENT *entry; (entry = fts_read(tree));) {
        REQUIRE(entry->fts_info == FTS_F || entry->fts_info == FTS_D || entry->fts_info == FTS_DP);
        if (entry->fts_info == FTS_F) {
            replay_file(entry->fts_path, entry->fts_statp->st_size);
            n_files++;
        }
    }
    fts_close(tree);
    REQUIRE(n_files > 0);
    return 0;
}
