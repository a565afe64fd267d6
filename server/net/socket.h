/* TCP and Unix sockets, all non-blocking. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/types.h>

/* `address` is a host name, a numeric address, "*" for any IPv4 one or "::*" for any IPv6 one.
 * Returns a listening socket, or -1 with `*why` and errno set. */
int socket_listen(const char *address, int port, int backlog, const char **why);

/* Whether socket_listen() failed only because this machine has no such address. */
bool socket_address_is_missing(int error);

/* Replaces a socket that is at `path`, but nothing else. A `mode` of 0 leaves it to the umask.
 * Returns -1, with errno set, if it cannot. */
int socket_listen_unix(const char *path, mode_t mode, int backlog);

/* Connects to the first of the host's addresses that answers. `await` waits until the socket can be
 * written to, or returns false to give that address up. Looking the name up may block, so this is
 * not for a loop. Returns -1, with `*why` set, if it cannot. */
typedef bool socket_await_fn(void *context, int fd);
int socket_dial(const char *host, int port, socket_await_fn *await, void *context,
                const char **why);

/* A peer that is gone is noticed after about twice this long. 0 does nothing. */
void socket_keep_alive(int fd, int64_t silence_s);

/* Whether it is on a Unix socket or a loopback address. When it cannot tell, it says no. */
bool socket_peer_is_local(int fd);

/* Writes both ends as "host:port", or as "path:0", each into `size` bytes. */
void socket_describe(int fd, char *peer, char *local, size_t size);

static inline ssize_t socket_receive(int fd, void *bytes, size_t len) {
    return recv(fd, bytes, len, 0);
}

static inline ssize_t socket_send(int fd, const void *bytes, size_t len) {
    return send(fd, bytes, len, MSG_NOSIGNAL);
}

static inline ssize_t socket_send_pieces(int fd, struct iovec *pieces, size_t count) {
    return sendmsg(fd, &(struct msghdr){.msg_iov = pieces, .msg_iovlen = count}, MSG_NOSIGNAL);
}
