/* How other threads get a loop's attention. Posting takes no lock, so a worker that is preempted
 * in the middle holds nobody up. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

/* Part of whatever is posted. */
struct mail {
    struct mail *next;
};

enum tray {
    TRAY_JOBS,    /* that a worker has finished */
    TRAY_WAITERS, /* whose wait is over */
    TRAY_PARCELS, /* of committed effects */
    TRAY_CHANGES, /* for these two, see tracking/ */
    TRAY_INVALIDATIONS,
    TRAYS,
};

struct inbox {
    struct mail *_Atomic trays[TRAYS]; /* newest first */
    _Atomic size_t parcel_bytes;
    _Atomic size_t subscriptions; /* of the loop's sessions: with none, it is sent no messages */
    struct interest *_Atomic interest; /* NULL until one of them has tracked keys */
    _Atomic bool may_retry;            /* parked work is worth trying again */
    _Atomic bool awaits_stream;        /* it holds replies back; see commit_stream_secure() */
    _Atomic bool has_rung;             /* the loop clears it before it looks */
    void (*ring)(void *context);
    void *context;
};

/* The loop may not notice until inbox_ring(), which is best left until locks are released. */
static inline void inbox_post(struct inbox *inbox, enum tray tray, struct mail *mail) {
    struct mail *first = atomic_load(&inbox->trays[tray]);
    do
        mail->next = first;
    while (!atomic_compare_exchange_weak(&inbox->trays[tray], &first, mail));
}

static inline void inbox_ring(struct inbox *inbox) {
    if (!atomic_load(&inbox->has_rung) && !atomic_exchange(&inbox->has_rung, true))
        inbox->ring(inbox->context);
}

static inline void inbox_ask_to_retry(struct inbox *inbox) {
    atomic_store(&inbox->may_retry, true);
    inbox_ring(inbox);
}

static inline bool inbox_has(const struct inbox *inbox, enum tray tray) {
    return atomic_load(&inbox->trays[tray]) != NULL;
}

/* Empties the tray, and returns its mail oldest first. */
static inline struct mail *inbox_take(struct inbox *inbox, enum tray tray) {
    struct mail *oldest = NULL;
    struct mail *mail = inbox_has(inbox, tray) ? atomic_exchange(&inbox->trays[tray], NULL) : NULL;
    for (struct mail *older; mail; mail = older) {
        older = mail->next;
        mail->next = oldest;
        oldest = mail;
    }
    return oldest;
}
