/* Runs the engine's threads one at a time, and supplies stm/seam.h.
 *
 * 1. A thread stops before each operation of the seam. An event is that operation and all that the
 *    thread does until its next. So plain data is assumed to be free of races: that is TSan's job.
 * 2. A run is decided by its choices alone, so the same choices replay it.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "tests/explore/fiber.h"

enum {
    MAX_THREADS = FIBERS,
    MAX_EVENTS = 20000, /* a longer run is called a livelock */
    NO_EVENT = -1,
};

enum event_kind {
    EVENT_LOAD,
    EVENT_STORE,
    EVENT_ACQUIRE,
    EVENT_RELEASE,
    EVENT_BEGIN, /* of a piece of work. Real-time order is the order of these two kinds. */
    EVENT_END,
};

struct event {
    const volatile void *word;
    int woken_by; /* the event that ended its thread's sleep just before it, or NO_EVENT */
    uint8_t kind;
    uint8_t thread;
};

struct trace {
    int length;
    struct event pending[MAX_THREADS]; /* what each thread would do next */
    struct event events[MAX_EVENTS];
};

/* Returns one of the threads in the bit set `enabled`, to make event number `trace->length`. */
typedef unsigned scheduler_choose_fn(const struct trace *trace, unsigned enabled);

/* Makes a latch an ideal lock for the next run: a thread that wants it waits until it is free,
 * rather than trying it, sleeping and trying again. That leaves far fewer schedules. */
void scheduler_idealize(const volatile void *latch);

/* Runs `body` in each thread, to the end. Fails on a deadlock or a livelock. */
void scheduler_run(unsigned threads, void (*body)(unsigned thread), scheduler_choose_fn *choose);

/* An EVENT_BEGIN or EVENT_END of the calling thread. */
void scheduler_mark(enum event_kind kind);

/* While the calling thread is a network loop, it fails the run if it sleeps on a worker's latch. */
void scheduler_declare_loop(bool is_loop);

const struct trace *scheduler_trace(void);

/* Whether the order of two threads' events can matter. */
static inline bool events_conflict(const struct event *a, const struct event *b) {
    if (a->word != b->word)
        return false;
    return a->word ? a->kind != EVENT_LOAD || b->kind != EVENT_LOAD : a->kind != b->kind;
}
