/* How other threads interrupt one that is waiting on a socket. */
#pragma once

#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct bell {
    int fd;
    _Atomic bool is_cancelled; /* what the thread is doing is no longer wanted */
};

/* Returns false, with errno set, if the system refuses it a descriptor. */
static inline bool bell_init(struct bell *bell) {
    *bell = (struct bell){eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    return bell->fd >= 0;
}

static inline void bell_free(struct bell *bell) {
    close(bell->fd);
}

static inline void bell_ring(struct bell *bell) {
    eventfd_write(bell->fd, 1);
}

static inline void bell_cancel(struct bell *bell) {
    bell->is_cancelled = true;
    bell_ring(bell);
}

/* Waits for a ring, for `events` on `fd` unless that is -1, or for the time to pass, which is for
 * ever if it is -1. Returns the events that `fd` has. */
static inline short bell_wait(struct bell *bell, int fd, short events, int timeout_ms) {
    struct pollfd watched[] = {{fd, events}, {bell->fd, POLLIN}};
    while (!bell->is_cancelled && poll(watched, 2, timeout_ms) < 0 && errno == EINTR) {
    }
    eventfd_t rings;
    if (watched[1].revents)
        eventfd_read(bell->fd, &rings);
    return watched[0].revents;
}
