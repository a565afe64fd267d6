#include "server/exec/wakeups.h"

#include "server/exec/short_run.h"
#include "server/exec/tracking/changes.h"
#include "server/exec/workers.h"

enum {
    KEPT_BYTES = 64 * 1024
};

struct errand {
    struct link link;
    struct session *committer;
    struct buffer ready;
    size_t done_bytes;      /* of `ready` */
    uint64_t newest;        /* the number of the last waiter that it serves */
    uint64_t tried;         /* that of the last that has had its turn at the present key */
    uint64_t first_refusal; /* a workers_mark(), or 0 */
    uint32_t refusals;      /* of the next turn, although it overtook */
    bool has_published;
};

static void run_again(struct executor *executor, struct waiter *waiter, struct stm_txn *txn) {
    struct wait wait = {0};
    struct call call = {
        .request = waiter->request,
        .out = &waiter->reply,
        .config = executor->config,
        .txn = txn,
        .db = waiter->db,
        .effects = &executor->outbox.effects,
        .wait = &wait,
        .wait_state = buffer_slice(&waiter->state),
        .is_woken = true,
    };
    call_run(&call);
    if (wait.key_count == 0) {
        outbox_commit(&executor->outbox, txn); /* before the waiter's loop can see the reply */
        waiter->awaited = stm_stamp_seen(txn);
        waiters_end_locked(&executor->hub->waiters, waiter, WAIT_SERVED);
    } else {
        waiter->state.len = 0;
        buffer_append(&waiter->state, wait.state.data, wait.state.len);
    }
}

/* A client may have closed its socket, and then pushed through another loop, before its own loop
 * has noticed. That matters only to a command that takes something away. */
static bool would_lose_element(const struct executor *executor, const struct waiter *waiter) {
    return (waiter->request.command->flags & CMD_WRITE) &&
           executor->host->has_hung_up(waiter->session);
}

/* `txn` holds the waiter's keys. Returns the waiter whose turn is next, held, or NULL. */
static struct waiter *take_turn(struct executor *executor, struct stm_txn *txn,
                                const struct stm_key *key, struct waiter *waiter) {
    struct waiters *waiters = &executor->hub->waiters;
    const struct stm_entry *entry = stm_read(txn, key);
    bool is_ready = waiter->needs_its_keys || (entry && value_type_of(entry) == waiter->type);

    pthread_mutex_lock(&waiters->mutex);
    struct waiter *next = waiters_next_locked(waiters, key, waiter);
    if (is_ready && waiter->ending == WAIT_GOES_ON) {
        if (would_lose_element(executor, waiter))
            waiters_end_locked(waiters, waiter, WAIT_ABANDONED);
        else
            run_again(executor, waiter, txn);
    }
    if (next && stm_read(txn, key) == NULL && !waiters_need_key_locked(waiters, key)) {
        waiter_release(next);
        next = NULL;
    }
    pthread_mutex_unlock(&waiters->mutex);
    return next;
}

static void forget_refusals(struct executor *executor, struct errand *errand) {
    if (errand->refusals >= MOST_REFUSALS)
        workers_resume(executor->workers);
    errand->refusals = 0;
}

/* Only one commit after another on its stripes can starve a turn that overtakes. It cannot go to a
 * worker to queue for them, since no worker may take the waiters' mutex. So the workers pause. */
static struct stm_txn *lock_for_turn(struct executor *executor, struct errand *errand,
                                     const struct waiter *waiter) {
    struct workers *workers = executor->workers;
    bool overtakes = errand->first_refusal && workers_are_past(workers, errand->first_refusal);
    struct stm_txn *txn = short_run_lock(executor, &waiter->request, waiter->db, overtakes);
    if (txn == NULL && errand->first_refusal == 0)
        errand->first_refusal = workers_mark(workers);
    else if (txn == NULL && overtakes && ++errand->refusals == MOST_REFUSALS)
        workers_pause(workers);
    return txn;
}

static void leave_for_later(struct executor *executor, const struct stm_key *key) {
    effects_add(&executor->left_over,
                &(struct effect){EFFECT_KEY_READY, key->db, key->hash, key->name});
    inbox_ring(&executor->inbox);
}

/* Returns false for "try again". */
static bool serve_key(struct executor *executor, struct errand *errand, const struct stm_key *key) {
    struct waiters *waiters = &executor->hub->waiters;
    uint64_t last = waiters->last_number; /* whoever comes later has seen the key as it is now */
    struct waiter *waiter = waiters_first(waiters, key, errand->tried);
    while (waiter) {
        if (waiter->number > errand->newest) {
            if (waiter->number <= last)
                leave_for_later(executor, key);
            waiter_release(waiter);
            return true;
        }
        struct stm_txn *txn = lock_for_turn(executor, errand, waiter);
        if (txn == NULL) {
            waiter_release(waiter);
            return false;
        }
        struct waiter *next = take_turn(executor, txn, key, waiter);
        outbox_commit(&executor->outbox, txn);
        stm_short_end(txn);
        forget_refusals(executor, errand);

        if (inbox_has(waiter->inbox, TRAY_WAITERS))
            inbox_ring(waiter->inbox);
        errand->tried = waiter->number;
        waiter_release(waiter);
        waiter = next;
    }
    return true;
}

/* Serving one waiter may make another key ready, which then joins the end of the errand. */
static void adopt_ready(struct executor *executor, struct errand *errand) {
    struct buffer *signals = &executor->outbox.ready;
    waiters_sift(&executor->hub->waiters, buffer_slice(signals), &errand->ready);
    signals->len = 0;
}

static bool serve_keys(struct executor *executor, struct errand *errand) {
    while (errand->done_bytes < errand->ready.len) {
        struct slice rest = {errand->ready.data + errand->done_bytes,
                             errand->ready.len - errand->done_bytes};
        struct effect effect;
        effects_next(&rest, &effect);
        bool is_done =
            serve_key(executor, errand, &(struct stm_key){effect.name, effect.detail, effect.db});
        if (is_done) {
            errand->done_bytes = errand->ready.len - rest.len;
            errand->tried = 0;
            forget_refusals(executor, errand);
        }
        adopt_ready(executor, errand);
        if (!is_done)
            return false;
    }
    return true;
}

/* Returns whether it is finished. */
static bool run_errand(struct executor *executor, struct errand *errand) {
    struct outbox *outbox = &executor->outbox;
    bool has_served = serve_keys(executor, errand);
    errand->has_published |= outbox->has_posted;
    outbox_ring(outbox);
    return has_served &&
           !(errand->committer && errand->has_published && outbox_is_congested(outbox));
}

void wakeups_serve(struct executor *executor, struct session *committer) {
    struct errand errand = {.committer = committer, .ready = executor->spare_ready};
    executor->spare_ready = (struct buffer){0};
    changes_writer = 0; /* what the waiters write is not the committer's doing */
    adopt_ready(executor, &errand);
    if (errand.ready.len)
        errand.newest = executor->hub->waiters.last_number;
    if (executor->outbox.ready.capacity > KEPT_BYTES)
        buffer_free(&executor->outbox.ready);

    if (!run_errand(executor, &errand)) {
        struct errand *kept = memcpy(mem_alloc(sizeof errand), &errand, sizeof errand);
        list_append(&executor->errands, &kept->link);
        if (committer)
            committer->errand = kept;
    } else if (errand.ready.capacity > KEPT_BYTES) {
        buffer_free(&errand.ready);
    } else {
        errand.ready.len = 0;
        executor->spare_ready = errand.ready;
    }
}

void wakeups_serve_left_over(struct executor *executor) {
    struct buffer *ready = &executor->outbox.ready;
    buffer_append(ready, executor->left_over.data, executor->left_over.len);
    buffer_free(&executor->left_over);
    if (ready->len)
        wakeups_serve(executor, NULL);
}

void wakeups_release(struct session *session) {
    if (session->errand)
        session->errand->committer = NULL;
    session->errand = NULL;
}

static void discard(struct errand *errand) {
    list_remove(&errand->link);
    buffer_free(&errand->ready);
    free(errand);
}

void wakeups_retry(struct executor *executor) {
    for (struct link *link = executor->errands.next, *next; link != &executor->errands;
         link = next) {
        next = link->next;
        struct errand *errand = container_of(link, struct errand, link);
        if (!run_errand(executor, errand))
            continue;
        struct session *committer = errand->committer;
        discard(errand);
        if (committer) {
            committer->errand = NULL;
            executor->host->attend_to(committer);
        }
    }
}

void wakeups_free(struct executor *executor) {
    for (struct link *link = executor->errands.next, *next; link != &executor->errands;
         link = next) {
        next = link->next;
        discard(container_of(link, struct errand, link));
    }
    buffer_free(&executor->spare_ready);
    buffer_free(&executor->left_over);
}
