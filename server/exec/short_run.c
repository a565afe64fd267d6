#include "server/exec/short_run.h"

#include "server/commands/key_finder.h"
#include "server/exec/wakeups.h"
#include "server/exec/workers.h"

enum {
    PREFETCH_KEYS = 32,
    KEPT_INTENTS = 4096,
};

/* The pipeline has prefetched each request's first key. These are the rest. */
static void prefetch_later_keys(struct executor *executor, uint32_t db,
                                const struct stm_intent *intents, size_t count) {
    struct stm_key keys[PREFETCH_KEYS];
    for (size_t done = 0; done < count;) {
        size_t n = 0;
        for (; n < PREFETCH_KEYS && done < count; n++, done++) {
            keys[n].hash = intents[done].hash;
            keys[n].db = db;
        }
        stm_prefetch(executor->engine, keys, n);
    }
}

/* They count as written whatever their flags say, since XREADGROUP's say "RO". */
static size_t add_moving_intents(struct executor *executor, const struct request *request,
                                 size_t count) {
    struct key_span span = request_moving_keys(request);
    for (size_t i = span.first; i < span.end; i++) {
        executor->intents[count++] = (struct stm_intent){stm_hash(executor->map, request->argv[i]),
                                                         request->command->flags & CMD_WRITE};
    }
    return count;
}

static size_t add_intents(struct executor *executor, uint32_t db, const struct request *request,
                          size_t count) {
    const struct command *command = request->command;
    if (count + request->argc > executor->intents_capacity) {
        executor->intents = mem_grow(executor->intents, &executor->intents_capacity,
                                     count + request->argc, sizeof *executor->intents);
    }

    size_t second = count + 1;
    if (command->moving_keys.rule != KEYS_FIXED)
        count = add_moving_intents(executor, request, count);
    if (command->keys.first == 0)
        return count;
    size_t last = command_last_key(command, request->argc);
    for (size_t i = (size_t)command->keys.first; i <= last; i += (size_t)command->keys.step) {
        executor->intents[count++] = (struct stm_intent){
            request_key_hash(request, executor->map, i),
            (command->flags & CMD_WRITE) && !(command_key_flags(command, i) & KEY_RO),
        };
    }
    if (count > second + 1)
        prefetch_later_keys(executor, db, executor->intents + second, count - second);
    return count;
}

__attribute__((noinline)) static struct stm_txn *
lock_all_keys(struct executor *executor, uint32_t db, const struct request *requests, size_t count,
              const struct stm_watch *watch, bool overtakes) {
    size_t keys = 0;
    for (size_t i = 0; i < count; i++)
        keys = add_intents(executor, db, &requests[i], keys);
    for (size_t i = 0; overtakes && i < keys; i++)
        executor->intents[i].writes = false; /* only reservations look at it */
    struct stm_txn *txn = stm_short_begin(executor->engine, executor->intents, keys, watch);

    if (executor->intents_capacity > KEPT_INTENTS) {
        free(executor->intents);
        executor->intents = NULL;
        executor->intents_capacity = 0;
    }
    return txn;
}

static bool has_one_key(const struct command *command) {
    return command->keys.first != 0 && command->keys.first == command->keys.last &&
           command->moving_keys.rule == KEYS_FIXED;
}

__attribute__((cold, noinline)) static struct stm_txn *
overtake_if_due(struct session *session, const struct request *requests, size_t count,
                const struct stm_watch *watch) {
    struct executor *executor = session->executor;
    if (session->refusals == 0)
        session->first_refusal = workers_mark(executor->workers);
    else if (workers_are_past(executor->workers, session->first_refusal))
        return lock_all_keys(executor, session->db, requests, count, watch, true);
    return NULL;
}

struct stm_txn *short_run_begin(struct session *session, const struct request *requests,
                                size_t count, const struct stm_watch *watch) {
    struct stm_txn *txn;
    if (count == 1 && has_one_key(requests->command)) {
        struct stm_intent intent = {requests->first_key_hash, requests->command->flags & CMD_WRITE};
        txn = stm_short_begin(session->executor->engine, &intent, 1, watch);
    } else {
        txn = lock_all_keys(session->executor, session->db, requests, count, watch, false);
    }
    if (txn == NULL)
        txn = overtake_if_due(session, requests, count, watch);
    session->must_retry = txn == NULL;
    return txn;
}

struct stm_txn *short_run_lock(struct executor *executor, const struct request *request,
                               uint32_t db, bool overtakes) {
    return lock_all_keys(executor, db, request, 1, NULL, overtakes);
}

__attribute__((noinline)) void short_run_end_with_effects(struct session *session,
                                                          struct stm_txn *txn) {
    struct outbox *outbox = &session->executor->outbox;
    outbox_commit(outbox, txn);
    stm_short_end(txn);
    if (outbox->has_posted || outbox->ready.len)
        wakeups_serve(session->executor, session);
}

bool short_run_is_starving(const struct session *session) {
    return session->refusals >= MOST_REFUSALS;
}
