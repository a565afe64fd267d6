/* The blocked requests, queued by key in the order in which they came.
 *
 * 1. Only loops take the mutex. It comes after the stripes in the lock order.
 * 2. A wait ends exactly once, under the mutex, whether by a reply, a timeout, CLIENT UNBLOCK or a
 *    disconnect. A waiter's handler runs only under the mutex too, and only if its wait has not
 *    ended, so nothing is taken for a client that is then told that it timed out.
 * 3. An ended waiter goes back to its loop through the inbox. Its session lives until then.
 */
#pragma once

#include <pthread.h>
#include <stdalign.h>

#include "base/list.h"
#include "base/mem.h"
#include "server/commands/blocking.h"
#include "server/exec/inbox.h"

enum wait_ending {
    WAIT_GOES_ON,
    WAIT_SERVED,
    WAIT_TIMED_OUT,
    WAIT_UNBLOCKED, /* with an error */
    WAIT_ABANDONED, /* the client has gone */
};

struct queue_place {
    struct link link;
    struct wait_queue *queue; /* NULL for a key that the request names a second time */
    struct waiter *waiter;
};

struct waiter {
    struct mail mail;
    _Atomic size_t holders;

    /* Fixed. */
    struct session *session;
    struct inbox *inbox;
    uint64_t client_id;
    struct request request;
    uint32_t db;
    enum value_type type;
    bool needs_its_keys; /* so it is also woken when one goes or changes type, as XREADGROUP is */
    int64_t deadline_ms; /* on the steady clock; 0 for none */
    uint64_t number;     /* rises in order of arrival */

    /* Under the mutex. */
    enum wait_ending ending;
    struct buffer state;
    struct resp_writer reply;
    uint64_t awaited; /* by the reply; see `struct session` */
    struct link in_all;
    size_t place_count;
    struct queue_place places[];
};

struct waiters {
    const struct stm_map *map;
    struct wait_queue *_Atomic *buckets;
    alignas(CACHE_LINE_BYTES) _Atomic size_t count;
    _Atomic uint64_t last_number;
    pthread_mutex_t mutex;
    struct link all;
    uint64_t last_sifting;
};

void waiters_init(struct waiters *waiters, const struct stm_map *map);
void waiters_free(struct waiters *waiters);

/* Blocks the session. So that no wake-up is lost, the caller either still holds the stripes under
 * which the request found nothing, or goes on to signal the keys itself. */
void waiters_add(struct waiters *waiters, struct session *session, const struct request *request,
                 const struct wait *wait);

/* Both do nothing if the wait has ended already. The second returns whether it ended one. */
void waiters_end(struct waiters *waiters, struct waiter *waiter, enum wait_ending ending);
bool waiters_end_by_id(struct waiters *waiters, uint64_t client_id, enum wait_ending ending);

/* For a waiter from the inbox: gives its session the reply, and lets it go on. */
void waiter_finish(struct waiter *waiter);

/* Adds to `keys` one EFFECT_KEY_READY for each key that has waiters and that the signals, which are
 * effects, make ready, however many of them do. */
void waiters_sift(struct waiters *waiters, struct slice signals, struct buffer *keys);

/* ---- Serving a key's waiters in turn ---- */

/* The first whose number is above `after`, or NULL. The caller must release it. */
struct waiter *waiters_first(struct waiters *waiters, const struct stm_key *key, uint64_t after);
void waiter_release(struct waiter *waiter);

/* The rest need the mutex. */

/* As waiters_first(), after `waiter`. It is quick unless that one's wait has ended. */
struct waiter *waiters_next_locked(struct waiters *waiters, const struct stm_key *key,
                                   const struct waiter *waiter);

/* Whether someone in the key's queue needs its keys. */
bool waiters_need_key_locked(struct waiters *waiters, const struct stm_key *key);

/* The caller rings the waiter's inbox afterwards. */
void waiters_end_locked(struct waiters *waiters, struct waiter *waiter, enum wait_ending ending);
