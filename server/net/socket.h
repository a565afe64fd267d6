/* TCP sockets, all non-blocking. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/types.h>

/* `address` is a host name, a numeric address, "*" for any IPv4 one or "::*" for any IPv6 one.
 * Returns a listening socket, or -1 with `*why` and errno set. */
int socket_listen(const char *address, int port, int backlog, const char **why);

/* Whether socket_listen() failed only because this machine has no such address. */
bool socket_address_is_missing(int error);

/* Writes both ends as "host:port", each into `size` bytes. */
void socket_describe(int fd, char *peer, char *local, size_t size);

static inline ssize_t socket_receive(int fd, void *bytes, size_t len) {
    return recv(fd, bytes, len, 0);
}

static inline ssize_t socket_send(int fd, const void *bytes, size_t len) {
    return send(fd, bytes, len, MSG_NOSIGNAL);
}
