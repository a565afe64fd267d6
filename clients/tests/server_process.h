/* A capr-kvd process on a free loopback port, for client tests. Its log goes to standard error. */
#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

struct server_process {
    pid_t pid;
    int port;
    FILE *log;
};

/* Returns once the server accepts connections. It ends with this process at the latest. */
bool server_process_start(struct server_process *server, const char *program);

/* Sends SIGTERM, and tells whether the server then exited with status 0. */
bool server_process_stop(struct server_process *server);
