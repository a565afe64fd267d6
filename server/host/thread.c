#include "server/host/thread.h"

#include <string.h>

#include "base/mem.h"
#include "server/host/ledger.h"
#include "server/host/log.h"

struct launch {
    void *(*run)(void *);
    void *context;
};

static void *begin(void *allocated) {
    struct launch launch = *(struct launch *)allocated;
    ledger_join();
    free(allocated);
    return launch.run(launch.context);
}

int thread_try_start(pthread_t *thread, const char *name, void *(*run)(void *), void *context) {
    struct launch *launch = mem_alloc(sizeof *launch);
    *launch = (struct launch){run, context};
    int error = pthread_create(thread, NULL, begin, launch);
    if (error)
        free(launch);
    else
        pthread_setname_np(*thread, name);
    return error;
}

pthread_t thread_start(const char *name, void *(*run)(void *), void *context) {
    pthread_t thread;
    int error = thread_try_start(&thread, name, run, context);
    if (error) {
        log_warning("Cannot start a thread: %s", strerror(error));
        exit(EXIT_FAILURE);
    }
    return thread;
}
