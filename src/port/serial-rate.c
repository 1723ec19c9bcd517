/* A terminal's rate as a number. The kernel's header for that cannot stand beside <termios.h>. */

#include "port/serial-rate.h"

#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <errno.h>
#include <sys/ioctl.h>

#ifndef TCGETS2 /* PowerPC's plain structure has the fields */
#define termios2 termios
#define TCGETS2 TCGETS
#define TCSETS2 TCSETS
#endif

int64_t serial_rate_set(int fd, uint32_t baud) {
    struct termios2 settings = {0};

    if (ioctl(fd, TCGETS2, &settings) < 0)
        return -errno;
    settings.c_cflag = (settings.c_cflag & ~(tcflag_t)(CBAUD | CIBAUD)) | BOTHER;
    settings.c_ispeed = settings.c_ospeed = baud;
    if (ioctl(fd, TCSETS2, &settings) < 0 || ioctl(fd, TCGETS2, &settings) < 0)
        return -errno;
    return settings.c_ospeed;
}
