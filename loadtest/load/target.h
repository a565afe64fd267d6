/* A server under test, and how to reach it. */
#pragma once

#include <stdint.h>

/* What every connection to every server does first. */
struct login {
    const char *user, *password; /* NULL when not given */
    const char *database;        /* likewise */
    double timeout_seconds;      /* the longest silence to put up with */
};

struct target {
    char *name;        /* printable */
    char *host, *port; /* `port` is NULL when `host` is the path of a Unix socket */
    const struct login *login;
};

/* These end the process with one clear line when they fail. */
struct target target_make(const char *host, const char *port, const struct login *login);
struct target target_parse(const char *text, const struct login *login); /* [NAME=]ADDRESS */

/* Returns a non-blocking socket. */
int target_connect(const struct target *target);

/* Waits for poll(2) `events` on a socket of this target's. */
void target_await(const struct target *target, int fd, short events);

/* `error` is an errno value, or 0 when the server closed the connection. */
__attribute__((noreturn)) void target_fail_lost(const struct target *target, int error);
__attribute__((noreturn)) void target_fail_silent(const struct target *target);
__attribute__((noreturn)) void target_fail_malformed(const struct target *target);

void target_free(struct target *target);
