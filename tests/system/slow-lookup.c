/* Preloaded into the daemon: a name lookup hangs until the file $LOOKUP_GATE exists, and then gives the
 * loopback address. No resolver is ever asked. */

#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int getaddrinfo(const char *name, const char *service, const struct addrinfo *req, struct addrinfo **pai) {
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    const char *gate = getenv("LOOKUP_GATE");

    fprintf(stderr, "looking up %s\n", name);
    while (gate && access(gate, F_OK) != 0)
        usleep(20000);
    return real("127.0.0.1", service, req, pai);
}
