#include "server/net/socket.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static bool switch_on(int fd, int level, int option) {
    return setsockopt(fd, level, option, &(int){1}, sizeof(int)) == 0;
}

/* Accepted sockets inherit the options. */
static int listen_at(const struct addrinfo *where, int backlog) {
    int fd = socket(where->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (switch_on(fd, SOL_SOCKET, SO_REUSEADDR) && switch_on(fd, SOL_SOCKET, SO_KEEPALIVE) &&
        switch_on(fd, IPPROTO_TCP, TCP_NODELAY) &&
        (where->ai_family != AF_INET6 || switch_on(fd, IPPROTO_IPV6, IPV6_V6ONLY)) &&
        bind(fd, where->ai_addr, where->ai_addrlen) == 0 && listen(fd, backlog) == 0)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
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

static void describe_end(int fd, bool is_peer, char *text, size_t size) {
    struct sockaddr_storage storage = {0};
    struct sockaddr *address = (struct sockaddr *)&storage;
    socklen_t len = sizeof storage;
    char host[INET6_ADDRSTRLEN];
    char port[sizeof "65535"];
    if ((is_peer ? getpeername(fd, address, &len) : getsockname(fd, address, &len)) != 0 ||
        getnameinfo(address, len, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        snprintf(text, size, "?:0");
    else
        snprintf(text, size, storage.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host, port);
}

void socket_describe(int fd, char *peer, char *local, size_t size) {
    describe_end(fd, true, peer, size);
    describe_end(fd, false, local, size);
}
