#include "server/values/reclaimer.h"

#include <pthread.h>

#include "base/mem.h"
#include "server/host/thread.h"

struct chore {
    struct chore *next;
    void (*destroy)(void *garbage);
    void *garbage;
};

/* The lock is the innermost of the process: nothing is called while it is held. */
static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct chore *chores;
    bool is_running;
    pthread_t thread;
} reclaimer = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};

/* What the reclaimer's own thread drops, it frees at once. */
static _Thread_local bool is_reclaimer;

/* Returns NULL once it has been stopped and nothing is left. */
static struct chore *await_chores(void) {
    pthread_mutex_lock(&reclaimer.lock);
    while (reclaimer.is_running && reclaimer.chores == NULL)
        pthread_cond_wait(&reclaimer.changed, &reclaimer.lock);
    struct chore *chores = reclaimer.chores;
    reclaimer.chores = NULL;
    pthread_mutex_unlock(&reclaimer.lock);
    return chores;
}

static void *run(void *unused) {
    (void)unused;
    is_reclaimer = true;
    for (struct chore *chore = await_chores(); chore;) {
        struct chore *next = chore->next;
        chore->destroy(chore->garbage);
        free(chore);
        chore = next ? next : await_chores();
    }
    return NULL;
}

/* Returns what it was before. */
static bool set_running(bool is_running) {
    pthread_mutex_lock(&reclaimer.lock);
    bool was_running = reclaimer.is_running;
    reclaimer.is_running = is_running;
    pthread_mutex_unlock(&reclaimer.lock);
    pthread_cond_signal(&reclaimer.changed);
    return was_running;
}

bool reclaimer_start(void) {
    if (set_running(true))
        return true;
    if (thread_try_start(&reclaimer.thread, "capr-reclaimer", run, NULL) != 0) {
        set_running(false);
        return false;
    }
    return true;
}

void reclaimer_stop(void) {
    if (set_running(false))
        pthread_join(reclaimer.thread, NULL);
}

bool reclaimer_take(void (*destroy)(void *garbage), void *garbage) {
    if (is_reclaimer)
        return false;
    struct chore *chore = mem_alloc(sizeof *chore);
    pthread_mutex_lock(&reclaimer.lock);
    bool is_taken = reclaimer.is_running;
    *chore = (struct chore){reclaimer.chores, destroy, garbage};
    if (is_taken)
        reclaimer.chores = chore;
    pthread_mutex_unlock(&reclaimer.lock);

    if (is_taken)
        pthread_cond_signal(&reclaimer.changed);
    else
        free(chore);
    return is_taken;
}
