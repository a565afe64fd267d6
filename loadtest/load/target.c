#include "loadtest/load/target.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/mem.h"
#include "base/number.h"
#include "loadtest/load/console.h"

static char *copy_text(const char *text, size_t len) {
    return memcpy(mem_alloc_zeroed(len + 1, 1), text, len);
}

struct target target_make(const char *host, const char *port, const struct login *login) {
    int64_t number;
    if (port && (!number_parse(slice_of(port), &number) || number < 1 || number > UINT16_MAX))
        console_misuse("a port is a number from 1 to %d, not '%s'", UINT16_MAX, port);
    if (!port && (!*host || strlen(host) >= sizeof((struct sockaddr_un){0}).sun_path))
        console_misuse("'%s' cannot be the path of a socket", host);

    struct buffer address = {0};
    if (port)
        buffer_printf(&address, strchr(host, ':') ? "[%s]:%s" : "%s:%s", host, port);
    else
        buffer_printf(&address, "%s", host);
    struct target target = {
        .name = console_printable(buffer_slice(&address)),
        .host = copy_text(host, strlen(host)),
        .port = port ? copy_text(port, strlen(port)) : NULL,
        .login = login,
    };
    buffer_free(&address);
    return target;
}

static struct target parse_address(const char *address, const struct login *login) {
    if (strchr(address, '/'))
        return target_make(address, NULL, login);
    const char *colon = strrchr(address, ':');
    if (colon == NULL || colon == address)
        console_misuse("a server is [NAME=]HOST:PORT or [NAME=]/SOCKET, not '%s'", address);
    size_t brackets = address[0] == '[' && colon[-1] == ']';
    char *host = copy_text(address + brackets, (size_t)(colon - address) - 2 * brackets);
    struct target target = target_make(host, colon + 1, login);
    free(host);
    return target;
}

struct target target_parse(const char *text, const struct login *login) {
    const char *equals = strchr(text, '=');
    struct target target = parse_address(equals ? equals + 1 : text, login);
    if (equals && equals > text) {
        free(target.name);
        target.name = console_printable((struct slice){text, (size_t)(equals - text)});
    }
    return target;
}

void target_free(struct target *target) {
    free(target->name);
    free(target->host);
    free(target->port);
}

static bool ready_in_time(const struct target *target, int fd, short events) {
    struct pollfd watch = {.fd = fd, .events = events};
    int ready;
    do
        ready = poll(&watch, 1, (int)(target->login->timeout_seconds * 1000));
    while (ready < 0 && errno == EINTR);
    return ready > 0;
}

void target_await(const struct target *target, int fd, short events) {
    if (!ready_in_time(target, fd, events))
        target_fail_silent(target);
}

/* Returns a socket, or minus an errno value. */
static int dial(const struct target *target, const struct sockaddr *address, socklen_t len) {
    int fd = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    int error = connect(fd, address, len) == 0 ? 0 : errno;
    if (error == EINPROGRESS) {
        error = ETIMEDOUT;
        if (ready_in_time(target, fd, POLLOUT))
            getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    }
    if (error == 0)
        return fd;
    close(fd);
    return -error;
}

static int dial_path(const struct target *target) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, target->host, strlen(target->host) + 1);
    return dial(target, (struct sockaddr *)&address, sizeof address);
}

static int dial_host(const struct target *target) {
    struct addrinfo *found, hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int error = getaddrinfo(target->host, target->port, &hints, &found);
    if (error)
        console_fail("cannot connect to %s: %s", target->name, gai_strerror(error));
    int fd = -EHOSTUNREACH;
    for (struct addrinfo *each = found; each && fd < 0; each = each->ai_next)
        fd = dial(target, each->ai_addr, each->ai_addrlen);
    freeaddrinfo(found);
    if (fd >= 0)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return fd;
}

int target_connect(const struct target *target) {
    int fd = target->port ? dial_host(target) : dial_path(target);
    if (fd < 0)
        console_fail("cannot connect to %s: %s", target->name, strerror(-fd));
    return fd;
}

void target_fail_lost(const struct target *target, int error) {
    console_fail("lost the connection to %s: %s", target->name,
                 error ? strerror(error) : "the server closed it");
}

void target_fail_silent(const struct target *target) {
    console_fail("%s did not answer for %g seconds", target->name, target->login->timeout_seconds);
}

void target_fail_malformed(const struct target *target) {
    console_fail("%s sent something that is not a RESP reply to a request", target->name);
}
