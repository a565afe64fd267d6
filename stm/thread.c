#include "stm/thread.h"

#include <assert.h>

static struct stm_thread *claim_record(struct stm_map *map) {
    for (struct stm_thread *thread = atomic_load(&map->threads); thread; thread = thread->next) {
        if (!atomic_exchange(&thread->in_use, true))
            return thread;
    }
    struct stm_thread *thread = mem_alloc_lines(sizeof *thread);
    thread->map = map;
    atomic_store(&thread->in_use, true);
    thread->next = atomic_load(&map->threads);
    while (!atomic_compare_exchange_weak(&map->threads, &thread->next, thread)) {
    }
    return thread;
}

static void set_wake(struct stm_thread *thread, void (*wake)(void *), void *context) {
    leaf_lock(&thread->wake_latch);
    thread->wake = wake;
    thread->context = context;
    leaf_unlock(&thread->wake_latch);
}

struct stm_thread *stm_thread_create(struct stm_map *map, enum stm_role role,
                                     void (*wake)(void *context), void *context) {
    struct stm_thread *thread = claim_record(map);
    thread->holder = role == STM_LOOP ? LATCH_BY_LOOP : LATCH_BY_WORKER;
    set_wake(thread, wake, context);
    return thread;
}

void stm_thread_destroy(struct stm_thread *thread) {
    if (thread->short_work)
        stm_txn_destroy(thread->short_work);
    thread->short_work = NULL;
    thread->replays = false;
    thread->observer = (struct stm_observer){0};
    set_wake(thread, NULL, NULL);
    atomic_store(&thread->in_use, false);
}

void stm_thread_observe(struct stm_thread *thread, struct stm_observer observer) {
    thread->observer = observer;
}

void stm_thread_replay(struct stm_thread *thread) {
    thread->replays = true;
}

void stm_thread_wait(struct stm_thread *thread) {
    while (seam_load(&thread->parked))
        seam_sleep(&thread->parked, 1);
}

__attribute__((noinline)) void threads_wake_parked(struct stm_map *map) {
    for (struct stm_thread *thread = atomic_load(&map->threads); thread; thread = thread->next) {
        if (!seam_load(&thread->parked) || !seam_exchange(&thread->parked, 0))
            continue;
        leaf_lock(&thread->wake_latch);
        if (thread->wake)
            thread->wake(thread->context);
        else
            seam_wake_all(&thread->parked);
        leaf_unlock(&thread->wake_latch);
    }
}

void threads_free(struct stm_map *map) {
    for (struct stm_thread *thread = atomic_load(&map->threads), *next; thread; thread = next) {
        assert(!atomic_load(&thread->in_use));
        next = thread->next;
        free(thread);
    }
}

uint64_t stm_map_counter(const struct stm_map *map, enum stm_counter counter) {
    uint64_t total = 0;
    for (struct stm_thread *thread = atomic_load(&map->threads); thread; thread = thread->next)
        total += hint_load(&thread->counters[counter]);
    return total;
}
