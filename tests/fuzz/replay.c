/* Runs a fuzz target on the given files, and on all files below the given folders, without libFuzzer. */

#include <dirent.h>
#include <limits.h>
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

/* Returns the count of files. Not by fts, which finds none in a 32-bit program under qemu-user. */
static unsigned replay_path(const char *path) {
    CLEANUP(freep) struct dirent **entries = NULL;
    struct stat status;
    unsigned n_files = 0;

    REQUIRE(stat(path, &status) == 0);
    if (!S_ISDIR(status.st_mode)) {
        replay_file(path, (size_t)status.st_size);
        return 1;
    }

    int n_entries = scandir(path, &entries, NULL, alphasort);
    REQUIRE(n_entries >= 0);
    for (int i = 0; i < n_entries; i++) {
        char below[PATH_MAX];
        snprintf(below, sizeof(below), "%s/%s", path, entries[i]->d_name);
        if (entries[i]->d_name[0] != '.')
            n_files += replay_path(below);
        free(entries[i]);
    }
    return n_files;
}

int main(int argc, char **argv) {
    if (argc < 2) {
        fprintf(stderr, "Usage: %s FILE_OR_FOLDER...\n", argv[0]);
        return 2;
    }

    unsigned n_files = 0;
    for (int i = 1; i < argc; i++)
        n_files += replay_path(argv[i]);
    REQUIRE(n_files > 0);
    return 0;
}
