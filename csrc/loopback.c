/* Preloaded into a simulator, so that whatever it binds is bound to loopback. */

#define _GNU_SOURCE
#include <netinet/in.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* By its linker name, because each C library declares bind() with other types. */
int bind_to_loopback(int fd, const void *address, socklen_t length) __asm__("bind");

int bind_to_loopback(int fd, const void *address, socklen_t length)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } local;

    if (address == NULL || length < sizeof local.v4) {
        return (int)syscall(SYS_bind, fd, address, length);
    }
    const socklen_t copied = length < sizeof local ? length : sizeof local;
    memcpy(&local, address, copied);
    if (local.any.sa_family == AF_INET) {
        if (ntohl(local.v4.sin_addr.s_addr) >> 24 != IN_LOOPBACKNET) {
            local.v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        }
    } else if (local.any.sa_family == AF_INET6) {
        local.v6.sin6_addr = in6addr_loopback;
    } else {
        return (int)syscall(SYS_bind, fd, address, length);
    }
    return (int)syscall(SYS_bind, fd, &local, copied);
}
