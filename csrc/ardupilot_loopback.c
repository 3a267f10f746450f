/* Preloaded into ArduPilot's simulator. A build with CAN, which is the default, multicasts its
 * state at every step and has no setting against it. Here such a socket talks only to itself. */

#include "loopback.c"

int connect_on_loopback(int fd, const void *address, socklen_t length) __asm__("connect");

int connect_on_loopback(int fd, const void *address, socklen_t length)
{
    struct sockaddr_in peer;

    if (address != NULL && length >= sizeof peer) {
        memcpy(&peer, address, sizeof peer);
        if (peer.sin_family == AF_INET && peer.sin_addr.s_addr != htonl(INADDR_LOOPBACK)) {
            length = sizeof peer;
            peer.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
            peer.sin_port = 0;
            (void)syscall(SYS_bind, fd, &peer, length); /* it may be bound already */
            if (syscall(SYS_getsockname, fd, &peer, &length) != 0) {
                return -1;
            }
            address = &peer;
        }
    }
    return (int)syscall(SYS_connect, fd, address, length);
}
