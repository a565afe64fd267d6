#include "server/net/socket.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    KEEPALIVE_PROBES = 3,
    MOST_KEEPALIVE_S = 32767, /* that Linux takes */
};

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un path;
};

static bool set_option(int fd, int level, int option, int value) {
    return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

static bool switch_on(int fd, int level, int option) {
    return set_option(fd, level, option, 1);
}

static int give_up(int fd) {
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

/* Accepted sockets inherit the options. */
static int listen_at(const struct addrinfo *where, int backlog) {
    int fd = socket(where->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (switch_on(fd, SOL_SOCKET, SO_REUSEADDR) && switch_on(fd, IPPROTO_TCP, TCP_NODELAY) &&
        (where->ai_family != AF_INET6 || switch_on(fd, IPPROTO_IPV6, IPV6_V6ONLY)) &&
        bind(fd, where->ai_addr, where->ai_addrlen) == 0 && listen(fd, backlog) == 0)
        return fd;
    return give_up(fd);
}

int socket_listen(const char *address, int port, int backlog, const char **why) {
    char service[sizeof "65535"];
    snprintf(service, sizeof service, "%d", port);
    bool is_any = strcmp(address, "*") == 0 || strcmp(address, "::*") == 0;
    struct addrinfo hints = {
        .ai_flags = AI_PASSIVE,
        .ai_family = strchr(address, ':') ? AF_INET6 : AF_INET,
        .ai_socktype = SOCK_STREAM,
    };
    struct addrinfo *found;
    int failure = getaddrinfo(is_any ? NULL : address, service, &hints, &found);
    if (failure) {
        *why = gai_strerror(failure);
        errno = EADDRNOTAVAIL;
        return -1;
    }
    int fd = listen_at(found, backlog);
    int error = errno;
    freeaddrinfo(found);
    *why = strerror(error);
    errno = error;
    return fd;
}

bool socket_address_is_missing(int error) {
    return error == EADDRNOTAVAIL || error == EAFNOSUPPORT || error == EPROTONOSUPPORT;
}

/* Nobody can connect before listen(), so there is no moment with the wrong permissions. */
int socket_listen_unix(const char *path, mode_t mode, int backlog) {
    union address address = {.path.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.path.sun_path) {
        errno = ENAMETOOLONG;
        return -1;
    }
    memcpy(address.path.sun_path, path, strlen(path) + 1);
    struct stat old;
    if (lstat(path, &old) == 0 && S_ISSOCK(old.st_mode))
        unlink(path);

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (bind(fd, &address.any, sizeof address.path) == 0 && (mode == 0 || chmod(path, mode) == 0) &&
        listen(fd, backlog) == 0)
        return fd;
    return give_up(fd);
}

/* Returns 0, or an errno. */
static int connect_to(int fd, const struct addrinfo *where, socket_await_fn *await, void *context) {
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connect(fd, where->ai_addr, where->ai_addrlen) == 0)
        return 0;
    int error = errno;
    if (error != EINPROGRESS)
        return error;
    if (!await(context, fd))
        return ETIMEDOUT;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    return error;
}

int socket_dial(const char *host, int port, socket_await_fn *await, void *context,
                const char **why) {
    char service[sizeof "-2147483648"];
    snprintf(service, sizeof service, "%d", port);
    struct addrinfo hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    struct addrinfo *found;
    int failure = getaddrinfo(host, service, &hints, &found);
    if (failure) {
        *why = gai_strerror(failure);
        return -1;
    }
    int fd = -1;
    for (const struct addrinfo *where = found; where && fd < 0; where = where->ai_next) {
        fd = socket(where->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        int error = fd < 0 ? errno : connect_to(fd, where, await, context);
        *why = strerror(error);
        if (error && fd >= 0) {
            close(fd);
            fd = -1;
        }
    }
    freeaddrinfo(found);
    return fd;
}

void socket_keep_alive(int fd, int64_t silence_s) {
    if (silence_s == 0)
        return;
    int idle_s = silence_s < MOST_KEEPALIVE_S ? (int)silence_s : MOST_KEEPALIVE_S;
    switch_on(fd, SOL_SOCKET, SO_KEEPALIVE);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, idle_s);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, (idle_s + KEEPALIVE_PROBES - 1) / KEEPALIVE_PROBES);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

bool socket_peer_is_local(int fd) {
    union address peer = {.path = {0}};
    socklen_t len = sizeof peer;
    if (getpeername(fd, &peer.any, &len) != 0)
        return false;
    if (peer.any.sa_family == AF_INET)
        return ntohl(peer.v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    return peer.any.sa_family == AF_UNIX || IN6_IS_ADDR_LOOPBACK(&peer.v6.sin6_addr);
}

/* The peer of a Unix socket has no name, and goes by the server's. */
static void describe_end(int fd, bool is_peer, char *text, size_t size) {
    union address address = {.path = {0}};
    socklen_t len = sizeof address;
    char host[INET6_ADDRSTRLEN];
    char port[sizeof "65535"];
    bool is_known =
        (is_peer ? getpeername(fd, &address.any, &len) : getsockname(fd, &address.any, &len)) == 0;
    if (address.any.sa_family == AF_UNIX && is_peer)
        describe_end(fd, false, text, size);
    else if (address.any.sa_family == AF_UNIX)
        snprintf(text, size, "%s:0", address.path.sun_path);
    else if (!is_known || getnameinfo(&address.any, len, host, sizeof host, port, sizeof port,
                                      NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        snprintf(text, size, "?:0");
    else
        snprintf(text, size, address.any.sa_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host, port);
}

void socket_describe(int fd, char *peer, char *local, size_t size) {
    describe_end(fd, true, peer, size);
    describe_end(fd, false, local, size);
}
