/* How other threads get a loop's attention. Posting takes no lock, so a worker that is preempted
 * in the middle holds nobody up. */
#pragma once

#include "server/exec/job.h"

struct inbox {
    struct job *_Atomic finished;
    _Atomic bool may_retry; /* parked requests are worth trying again */
    void (*ring)(void *context);
    void *context;
};

static inline void inbox_post(struct inbox *inbox, struct job *job) {
    struct job *first = atomic_load(&inbox->finished);
    do
        job->next = first;
    while (!atomic_compare_exchange_weak(&inbox->finished, &first, job));
    if (first == NULL)
        inbox->ring(inbox->context);
}

static inline struct job *inbox_take(struct inbox *inbox) {
    return atomic_exchange(&inbox->finished, NULL);
}
