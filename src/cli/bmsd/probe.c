/* `bmsd --probe`: the probe on this host, at the daemon's priority. */

#include "control/probe/probe.h"

#include <errno.h>
#include <sys/utsname.h>

#include "base/log.h"
#include "build-config.h"
#include "cli/bmsd/modes.h"

/* Empty on a host without a device tree. */
static void read_board_name(char *name, int size) {
    CLEANUP(fclosep) FILE *file = fopen("/sys/firmware/devicetree/base/model", "re");

    if (!file || !fgets(name, size, file))
        name[0] = '\0';
}

int run_probe(const Options *options, const Config *config, Ports *ports) {
    bool is_real_time = become_real_time() >= 0;
    struct utsname system = {0};
    char board[128];
    char host[sizeof(system) + sizeof(board)];

    uname(&system);
    read_board_name(board, sizeof(board));
    snprintf(host, sizeof(host), "bmsd %s on %s%s%s %s %s, %s real-time priority%s", BMSD_VERSION, board,
             board[0] ? ", " : "", system.sysname, system.release, system.machine,
             is_real_time ? "with" : "without", options->simulated_dir ? ", against the simulator" : "");

    int r = probe_run(config, ports, host, stdout);
    if (r == -ENOMEM)
        log_error("out of memory");
    return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
