#include "server/http/host.h"

#include <arpa/inet.h>
#include <stdio.h>

#include "base/slice.h"

/* When it cannot tell, it says yes: that is the stricter answer. */
static bool came_in_on_loopback(int fd) {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } local = {.v6 = {0}};
    socklen_t len = sizeof local;
    if (getsockname(fd, &local.any, &len) != 0)
        return true;
    if (local.any.sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&local.v6.sin6_addr);
    return ntohl(local.v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

/* Drops the port, and the brackets of an IPv6 address. */
static struct slice name_in(const char *host) {
    if (host[0] == '[')
        return (struct slice){host + 1, strcspn(host + 1, "]")};
    return (struct slice){host, strcspn(host, ":")};
}

static bool is_numeric(struct slice name) {
    char text[INET6_ADDRSTRLEN];
    struct in6_addr address;
    if (name.len >= sizeof text)
        return false;
    snprintf(text, sizeof text, "%.*s", (int)name.len, name.data);
    return inet_pton(AF_INET, text, &address) == 1 || inet_pton(AF_INET6, text, &address) == 1;
}

bool host_is_allowed(const struct config *config, int fd, const char *host) {
    if (host == NULL || !came_in_on_loopback(fd)) /* a browser always sends one */
        return true;
    struct slice name = name_in(host);
    for (size_t i = 0; i < config->bind_count; i++) {
        if (slice_is(name, config->bind[i] + (config->bind[i][0] == '-')))
            return true;
    }
    return slice_is(name, "localhost") || is_numeric(name);
}
