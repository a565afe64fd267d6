/* The server's one source of time. */
#pragma once

#include <stdint.h>
#include <time.h>

static inline int64_t clock_unix_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static inline int64_t clock_unix_ms(void) {
    return clock_unix_us() / 1000;
}

/* For intervals: nobody can set this one. */
static inline int64_t clock_steady_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}
