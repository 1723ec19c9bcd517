/* Apart from terminal.c, since the kernel's header cannot stand beside <termios.h>. */

#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <sys/ioctl.h>

#include "sim/live/terminal.h"

#ifndef TCGETS2 /* PowerPC's plain structure has the fields */
#define termios2 termios
#define TCGETS2 TCGETS
#endif

uint32_t terminal_baud(int master_fd) {
    struct termios2 settings = {0};

    ioctl(master_fd, TCGETS2, &settings);
    return settings.c_ospeed > 0 ? settings.c_ospeed : 1;
}
