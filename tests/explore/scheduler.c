#include "tests/explore/scheduler.h"

#include <assert.h>
#include <stddef.h>

#include "stm/latch.h"
#include "tests/explore/verdict.h"

enum {
    MAX_IDEAL_LOCKS = 16,
    NOBODY = MAX_THREADS,
};

struct lock {
    const volatile void *word;
    unsigned holder;
};

struct thread {
    bool has_pending;
    bool has_ended;
    bool is_loop;
    int woken_by;
    const volatile void *asleep_on;
    const struct lock *wants;
};

static struct {
    unsigned thread_count;
    void (*body)(unsigned thread);
    scheduler_choose_fn *choose;
    struct thread threads[MAX_THREADS];
    struct lock locks[MAX_IDEAL_LOCKS];
    unsigned lock_count;
    struct trace trace;
} run;

const struct trace *scheduler_trace(void) {
    return &run.trace;
}

void scheduler_idealize(const volatile void *latch) {
    assert(run.lock_count < MAX_IDEAL_LOCKS);
    run.locks[run.lock_count++] = (struct lock){latch, NOBODY};
}

void scheduler_declare_loop(bool is_loop) {
    run.threads[fiber_current()].is_loop = is_loop;
}

/* A thread that has no pending event yet runs up to one first: that is not a choice. */
static unsigned next_fiber(void) {
    unsigned enabled = 0;
    unsigned stuck = 0;
    for (unsigned i = 0; i < run.thread_count; i++) {
        const struct thread *thread = &run.threads[i];
        if (thread->has_ended)
            continue;
        if (thread->asleep_on || (thread->wants && thread->wants->holder != NOBODY))
            stuck |= 1U << i;
        else if (!thread->has_pending)
            return i;
        else
            enabled |= 1U << i;
    }
    if (enabled == 0 && stuck != 0)
        verdict_fail("deadlock", "thread %d waits for ever", __builtin_ctz(stuck));
    if (enabled == 0)
        return FIBER_MAIN;
    if (run.trace.length == MAX_EVENTS)
        verdict_fail("livelock", "no end after %d events", MAX_EVENTS);

    unsigned chosen = run.choose(&run.trace, enabled);
    assert(enabled >> chosen & 1);
    run.trace.events[run.trace.length++] = run.trace.pending[chosen];
    return chosen;
}

static void await_turn(const volatile void *word, enum event_kind kind) {
    unsigned self = fiber_current();
    if (self == FIBER_MAIN)
        return;
    struct thread *thread = &run.threads[self];
    run.trace.pending[self] = (struct event){word, thread->woken_by, (uint8_t)kind, (uint8_t)self};
    thread->woken_by = NO_EVENT;
    thread->has_pending = true;
    fiber_switch(next_fiber());
}

static void serve_runs(void) {
    for (;;) {
        run.body(fiber_current());
        run.threads[fiber_current()].has_ended = true;
        fiber_switch(next_fiber());
    }
}

void scheduler_run(unsigned threads, void (*body)(unsigned thread), scheduler_choose_fn *choose) {
    assert(threads <= MAX_THREADS);
    fiber_init(serve_runs);
    run.thread_count = threads;
    run.body = body;
    run.choose = choose;
    run.trace.length = 0;
    for (unsigned i = 0; i < threads; i++)
        run.threads[i] = (struct thread){.woken_by = NO_EVENT};
    fiber_switch(next_fiber());
    run.lock_count = 0;
}

void scheduler_mark(enum event_kind kind) {
    await_turn(NULL, kind);
}

void seam_before_load(const volatile void *word) {
    await_turn(word, EVENT_LOAD);
}

void seam_before_store(const volatile void *word) {
    unsigned self = fiber_current();
    struct lock *lock = run.locks;
    while (lock < run.locks + run.lock_count && lock->word != word)
        lock++;
    if (self == FIBER_MAIN || lock == run.locks + run.lock_count) {
        await_turn(word, EVENT_STORE);
    } else if (lock->holder == self) {
        await_turn(word, EVENT_RELEASE);
        lock->holder = NOBODY;
    } else {
        run.threads[self].wants = lock;
        await_turn(word, EVENT_ACQUIRE);
        run.threads[self].wants = NULL;
        lock->holder = self;
    }
}

void seam_sleep(_Atomic uint32_t *word, uint32_t expected) {
    if (fiber_current() == FIBER_MAIN)
        verdict_fail("deadlock", "a latch was left held");
    await_turn(word, EVENT_LOAD);
    if (atomic_load(word) != expected)
        return;
    struct thread *thread = &run.threads[fiber_current()];
    if (thread->is_loop && (expected & LATCH_BY_WORKER))
        verdict_fail("stall", "a loop sleeps on a stripe that a worker holds");
    thread->asleep_on = word;
    thread->has_pending = false;
    fiber_switch(next_fiber());
}

void seam_wake_all(_Atomic uint32_t *word) {
    await_turn(word, EVENT_STORE);
    for (unsigned i = 0; i < run.thread_count; i++) {
        if (run.threads[i].asleep_on == word) {
            run.threads[i].asleep_on = NULL;
            run.threads[i].woken_by = run.trace.length - 1;
        }
    }
}
