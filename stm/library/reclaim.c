#include "stm/library/reclaim.h"

#include <malloc.h>
#include <string.h>

/* A batch is full at either limit. */
enum {
    BATCH_BLOCKS = 64,
    BATCH_BYTES = 256 * 1024,
};

struct retired_block {
    void *block;
    uint64_t stamp;
};

static void limbo_add(struct limbo *limbo, struct retired_block retired) {
    if (limbo->count == limbo->capacity) {
        limbo->blocks =
            mem_grow(limbo->blocks, &limbo->capacity, limbo->count + 1, sizeof *limbo->blocks);
    }
    limbo->blocks[limbo->count++] = retired;
}

/* It stops at the first block that must stay, so a long transaction costs nothing here but the
 * memory that it holds back. Returns how many it freed. */
static size_t limbo_free_before(struct limbo *limbo, uint64_t epoch) {
    size_t freed = 0;
    while (freed < limbo->count && limbo->blocks[freed].stamp < epoch)
        free(limbo->blocks[freed++].block);
    if (freed) {
        limbo->count -= freed;
        memmove(limbo->blocks, limbo->blocks + freed, limbo->count * sizeof *limbo->blocks);
    }
    return freed;
}

static uint64_t oldest_running(const struct reclaimer *reclaimer) {
    uint64_t oldest = EPOCH_IDLE;
    for (struct participant *other = reclaimer->participants; other; other = other->next) {
        uint64_t epoch = atomic_load(&other->epoch);
        oldest = epoch < oldest ? epoch : oldest;
    }
    return oldest;
}

static void stamp_batch(struct participant *participant) {
    uint64_t stamp = atomic_fetch_add(&participant->reclaimer->epoch, 1);
    while (participant->stamped < participant->limbo.count)
        participant->limbo.blocks[participant->stamped++].stamp = stamp;
    participant->unstamped_bytes = 0;
}

/* The caller holds the mutex. */
static void collect(struct participant *participant) {
    struct reclaimer *reclaimer = participant->reclaimer;
    stamp_batch(participant);
    uint64_t oldest = oldest_running(reclaimer);
    reclaimer->freed += limbo_free_before(&participant->limbo, oldest);
    reclaimer->freed += limbo_free_before(&reclaimer->orphans, oldest);
    participant->stamped = participant->limbo.count;
}

void reclaim_retire(struct participant *participant, void *block) {
    limbo_add(&participant->limbo, (struct retired_block){block});
    atomic_fetch_add_explicit(&participant->retired, 1, memory_order_relaxed);
    participant->unstamped_bytes += malloc_usable_size(block);
    if (participant->limbo.count - participant->stamped < BATCH_BLOCKS &&
        participant->unstamped_bytes < BATCH_BYTES)
        return;
    pthread_mutex_lock(&participant->reclaimer->mutex);
    collect(participant);
    pthread_mutex_unlock(&participant->reclaimer->mutex);
}

void reclaimer_init(struct reclaimer *reclaimer) {
    pthread_mutex_init(&reclaimer->mutex, NULL);
}

void reclaimer_destroy(struct reclaimer *reclaimer) {
    free(reclaimer->orphans.blocks);
    pthread_mutex_destroy(&reclaimer->mutex);
}

void reclaim_join(struct participant *participant, struct reclaimer *reclaimer) {
    atomic_store(&participant->epoch, EPOCH_IDLE);
    participant->reclaimer = reclaimer;
    pthread_mutex_lock(&reclaimer->mutex);
    participant->next = reclaimer->participants;
    reclaimer->participants = participant;
    pthread_mutex_unlock(&reclaimer->mutex);
}

void reclaim_leave(struct participant *participant) {
    struct reclaimer *reclaimer = participant->reclaimer;
    pthread_mutex_lock(&reclaimer->mutex);
    struct participant **link = &reclaimer->participants;
    while (*link != participant)
        link = &(*link)->next;
    *link = participant->next;

    collect(participant);
    for (size_t i = 0; i < participant->limbo.count; i++)
        limbo_add(&reclaimer->orphans, participant->limbo.blocks[i]);
    reclaimer->retired_by_gone += atomic_load(&participant->retired);
    pthread_mutex_unlock(&reclaimer->mutex);
    free(participant->limbo.blocks);
}

struct reclaim_totals reclaimer_totals(struct reclaimer *reclaimer) {
    pthread_mutex_lock(&reclaimer->mutex);
    struct reclaim_totals totals = {reclaimer->retired_by_gone, reclaimer->freed};
    for (struct participant *other = reclaimer->participants; other; other = other->next)
        totals.retired += atomic_load(&other->retired);
    pthread_mutex_unlock(&reclaimer->mutex);
    return totals;
}
