/* Starting the server's threads. All start here, so that what they allocate is counted. */
#pragma once

#include <pthread.h>

/* `name` is what top and perf show: at most 15 bytes. Returns 0 or an error number. */
int thread_try_start(pthread_t *thread, const char *name, void *(*run)(void *), void *context);

/* For one that the server cannot run without. Logs why and exits if it fails. */
pthread_t thread_start(const char *name, void *(*run)(void *), void *context);
