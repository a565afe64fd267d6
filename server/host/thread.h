/* Starting the server's threads, which it cannot run without. */
#pragma once

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "server/host/log.h"

/* `name` is what top and perf show: at most 15 bytes. Logs why and exits if it fails. */
static inline pthread_t thread_start(const char *name, void *(*run)(void *), void *context) {
    pthread_t thread;
    int error = pthread_create(&thread, NULL, run, context);
    if (error) {
        log_warning("Cannot start a thread: %s", strerror(error));
        exit(EXIT_FAILURE);
    }
    pthread_setname_np(thread, name);
    return thread;
}
