#include "loadtest/stm-bench/worker.h"

#include <assert.h>
#include <err.h>
#include <string.h>

#include "loadtest/load/clock.h"

static inline bool take_step(struct frame *state) {
    struct worker *worker = state->worker;
    worker->steps_begun++;
    state->steps++;
    return worker->step(worker, state);
}

static enum capr_step capr_step(struct capr_stm_txn *txn, void *state) {
    ((struct frame *)state)->worker->txn = txn;
    return take_step(state) ? CAPR_STEP_MORE : CAPR_STEP_DONE;
}

/* The other engines have no snapshots, so none is used here. */
static void run_on_capr(struct frame *state, size_t size, unsigned policy) {
    state->worker->route = ROUTE_CAPR;
    enum capr_stm_status status = capr_stm_run(state->worker->thread, capr_step, state, size,
                                               policy | CAPR_ACCESS_WILL_WRITE);
    if (status != CAPR_STM_OK)
        errx(EXIT_FAILURE, "%s", capr_stm_strerror(status));
}

struct restartable {
    struct frame *state;
    size_t size;
    char at_start[MOST_STATE_BYTES];
};

static void itm_body(void *context, bool is_instrumented) {
    struct restartable *run = context;
    struct worker *worker = run->state->worker;
    if (worker->steps_begun)
        memcpy(run->state, run->at_start, run->size);
    worker->route = is_instrumented ? ROUTE_ITM : ROUTE_DIRECT;
    while (take_step(run->state)) {
    }
}

static void run_on_itm(struct frame *state, size_t size) {
    struct restartable run;
    assert(size <= sizeof run.at_start);
    run.state = state;
    run.size = size;
    memcpy(run.at_start, state, size);
    if (CAPR_HAS_LIBITM)
        itm_run(itm_body, &run);
}

static void run_under_mutex(struct frame *state) {
    pthread_mutex_t *mutex = &state->worker->team->mutex;
    pthread_mutex_lock(mutex);
    while (take_step(state)) {
    }
    pthread_mutex_unlock(mutex);
}

static void run_on_engine(enum engine engine, struct frame *state, size_t size) {
    static const unsigned policies[] = {
        [ENGINE_ABORT] = CAPR_POLICY_ABORT,
        [ENGINE_PARTIAL] = CAPR_POLICY_PARTIAL,
        [ENGINE_ADAPTIVE] = CAPR_POLICY_ADAPTIVE,
    };
    if (engine == ENGINE_MUTEX)
        run_under_mutex(state);
    else if (engine == ENGINE_LIBITM)
        run_on_itm(state, size);
    else
        run_on_capr(state, size, policies[engine]);
}

void worker_run(struct worker *worker, step_fn *step, struct frame *state, size_t state_size) {
    struct team *team = worker->team;
    *state = (struct frame){worker};
    worker->step = step;
    worker->steps_begun = 0;

    bool is_timed = atomic_load(&team->phase) == PHASE_TIMING;
    uint64_t began_ns = is_timed ? clock_now_ns() : 0;
    run_on_engine(team->engine, state, state_size);
    worker->route = ROUTE_DIRECT;
    if (worker->is_background)
        return;

    uint64_t took_ns = is_timed ? clock_now_ns() - began_ns : 0;
    if (took_ns > worker->slowest_ns)
        worker->slowest_ns = took_ns;
    if (atomic_load(&team->phase) == PHASE_COUNTING) {
        worker->commits++;
        worker->steps_committed += state->steps;
        worker->steps_redone += worker->steps_begun - state->steps;
    }
}

void *block_alloc(struct worker *worker, size_t size) {
    if (worker->route == ROUTE_CAPR)
        return capr_alloc(worker->txn, size);
    void *block = CAPR_HAS_LIBITM && worker->route == ROUTE_ITM ? itm_alloc(size) : malloc(size);
    if (block == NULL)
        errx(EXIT_FAILURE, "out of memory");
    return block;
}

void block_free(struct worker *worker, void *block) {
    if (worker->route == ROUTE_CAPR)
        capr_free(worker->txn, block);
    else if (CAPR_HAS_LIBITM && worker->route == ROUTE_ITM)
        itm_free(block);
    else
        free(block);
}
