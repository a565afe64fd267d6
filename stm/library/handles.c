/* The library's two long-lived handles, and the statistics that are gathered over them. */
#include "stm/library/transaction.h"

struct capr_stm {
    struct reclaimer reclaimer;
    struct stm_map *map;

    pthread_mutex_t mutex; /* guards the rest */
    struct capr_stm_thread *threads;
    uint64_t tallies_of_gone[TALLIES];
};

struct capr_stm_thread {
    struct capr_stm_txn txn;
    struct capr_stm *stm;
    struct capr_stm_thread *next;
};

const char *capr_stm_version(void) {
    return CAPR_VERSION;
}

const char *capr_stm_strerror(enum capr_stm_status status) {
    switch (status) {
    case CAPR_STM_OK:
        return "success";
    case CAPR_STM_CANCELLED:
        return "the transaction was cancelled by its step";
    case CAPR_STM_INVALID:
        return "a null pointer, a misaligned cell, or an unknown flag, statistic or step result";
    case CAPR_STM_TOO_LARGE:
        return "a key, value or local state is larger than CAPR_STM_MAX_BYTES";
    case CAPR_STM_READ_ONLY:
        return "a read-only transaction tried to write";
    case CAPR_STM_BUSY:
        return "the handle is in use by a transaction or a thread handle";
    case CAPR_STM_NO_MEMORY:
        return "capr_alloc() could not allocate the block";
    }
    return "unknown status";
}

struct capr_stm *capr_stm_create(void) {
    struct capr_stm *stm = mem_alloc_lines(sizeof *stm);
    reclaimer_init(&stm->reclaimer);
    stm->map = stm_map_create(1, NULL);
    pthread_mutex_init(&stm->mutex, NULL);
    return stm;
}

enum capr_stm_status capr_stm_destroy(struct capr_stm *stm) {
    if (stm == NULL)
        return CAPR_STM_OK;
    pthread_mutex_lock(&stm->mutex);
    bool has_threads = stm->threads != NULL;
    pthread_mutex_unlock(&stm->mutex);
    if (has_threads)
        return CAPR_STM_BUSY;

    pthread_mutex_destroy(&stm->mutex);
    stm_map_destroy(stm->map);
    reclaimer_destroy(&stm->reclaimer);
    free(stm);
    return CAPR_STM_OK;
}

struct capr_stm_thread *capr_stm_thread_create(struct capr_stm *stm) {
    if (stm == NULL)
        return NULL;
    struct capr_stm_thread *thread = mem_alloc_lines(sizeof *thread);
    thread->stm = stm;
    pthread_mutex_lock(&stm->mutex);
    transaction_init(&thread->txn, stm->map, &stm->reclaimer);
    thread->next = stm->threads;
    stm->threads = thread;
    pthread_mutex_unlock(&stm->mutex);
    return thread;
}

enum capr_stm_status capr_stm_thread_destroy(struct capr_stm_thread *thread) {
    if (thread == NULL)
        return CAPR_STM_OK;
    if (thread->txn.is_running)
        return CAPR_STM_BUSY;

    struct capr_stm *stm = thread->stm;
    pthread_mutex_lock(&stm->mutex);
    struct capr_stm_thread **link = &stm->threads;
    while (*link != thread)
        link = &(*link)->next;
    *link = thread->next;
    for (size_t i = 0; i < TALLIES; i++)
        stm->tallies_of_gone[i] += atomic_load(&thread->txn.tallies[i]);
    transaction_destroy(&thread->txn);
    pthread_mutex_unlock(&stm->mutex);
    free(thread);
    return CAPR_STM_OK;
}

enum capr_stm_status capr_stm_thread_reserve_after(struct capr_stm_thread *thread,
                                                   uint32_t setbacks) {
    if (thread == NULL)
        return CAPR_STM_INVALID;
    thread->txn.reserve_after = setbacks;
    return CAPR_STM_OK;
}

enum capr_stm_status capr_stm_run(struct capr_stm_thread *thread, capr_step_fn *step, void *state,
                                  size_t state_size, unsigned flags) {
    if (thread == NULL)
        return CAPR_STM_INVALID;
    return transaction_run(&thread->txn, step, state, state_size, flags);
}

static uint64_t total_tally(struct capr_stm *stm, enum tally tally) {
    pthread_mutex_lock(&stm->mutex);
    uint64_t total = stm->tallies_of_gone[tally];
    for (struct capr_stm_thread *thread = stm->threads; thread; thread = thread->next)
        total += atomic_load(&thread->txn.tallies[tally]);
    pthread_mutex_unlock(&stm->mutex);
    return total;
}

static uint64_t total_rollbacks(const struct capr_stm *stm) {
    uint64_t total = 0;
    for (int reason = 0; reason < STM_REASONS; reason++)
        total += stm_map_counter(stm->map, STM_COUNT_ROLLBACKS + reason);
    return total;
}

static uint64_t total_of(struct capr_stm *stm, enum capr_stat stat) {
    switch (stat) {
    case CAPR_STAT_COMMITS:
        return stm_map_counter(stm->map, STM_COUNT_COMMITS);
    case CAPR_STAT_ROLLBACKS:
        return total_rollbacks(stm);
    case CAPR_STAT_CHECKPOINTS:
        return total_tally(stm, TALLY_CHECKPOINTS);
    case CAPR_STAT_STEPS_KEPT:
        return total_tally(stm, TALLY_STEPS_KEPT);
    case CAPR_STAT_STEPS_UNDONE:
        return total_tally(stm, TALLY_STEPS_UNDONE);
    case CAPR_STAT_SNAPSHOTS:
        return stm_map_counter(stm->map, STM_COUNT_SNAPSHOTS);
    case CAPR_STAT_RESERVATIONS:
        return stm_map_counter(stm->map, STM_COUNT_RESERVATIONS);
    case CAPR_STAT_WAITS:
        return stm_map_counter(stm->map, STM_COUNT_WAITS);
    case CAPR_STAT_BLOCKS_RETIRED:
        return reclaimer_totals(&stm->reclaimer).retired;
    case CAPR_STAT_BLOCKS_FREED:
        return reclaimer_totals(&stm->reclaimer).freed;
    }
    abort();
}

enum capr_stm_status capr_stm_stat(struct capr_stm *stm, enum capr_stat stat, uint64_t *total) {
    if (stm == NULL || total == NULL || (unsigned)stat > CAPR_STAT_BLOCKS_FREED)
        return CAPR_STM_INVALID;
    *total = total_of(stm, stat);
    return CAPR_STM_OK;
}
