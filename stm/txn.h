/* The handle through which work reads and writes, and a transaction's hold on the shared map.
 *
 * 1. Everything that a transaction has read is one consistent state: each read found the status
 *    GREEN while holding its stripe, and a commit marks every reader before it unlocks anything.
 * 2. No key that it has read alive has expired by `moment.now_ms`.
 * 3. `stripes` has the stripe of every item. While `holds_stripes`, it holds exactly those;
 *    otherwise it holds at most one stripe, and only inside a call to the engine.
 * 4. On a snapshot it has written nothing, and neither marks nor the clock disturb it.
 * 5. Unless `may_be_ahead`, every commit from before `moment` that spoils it has marked it.
 */
#pragma once

#include <setjmp.h>

#include "stm/snapshot.h"
#include "stm/store.h"
#include "stm/stripes.h"
#include "stm/view.h"
#include "stm/workspace.h"

/* What a conflict undoes. */
enum recovery {
    RECOVER_RESTART, /* everything, so no checkpoints are kept */
    RECOVER_PARTIAL, /* the step of the earliest spoiled read, and all after it */
    RECOVER_REPAIR,  /* the steps of the spoiled reads, and those that depend on them */
};

/* The state of one run of a program. */
struct attempt {
    struct stm_program program;
    enum recovery recovery;
    uint32_t step; /* running, or the lowest that may need to run */
    uint32_t steps_standing;
    uint32_t last_step; /* UINT32_MAX until the program has said */
    uint32_t savepoint; /* no version from before this step is edited in place */
    uint32_t rollbacks;
    uint32_t setbacks;      /* rollbacks, and commits that were blocked */
    int64_t alive_until_ms; /* no later than that of any item that is read */
    uint32_t restarts;      /* the map's, when its first step last began */
    struct snapshot *snapshot;
    bool has_written; /* even if that was undone */
    bool has_met_expired;
    bool holds_stripes;
    bool has_lapsed;      /* see stm_lapse() */
    bool is_brief;        /* see brief.h */
    uint32_t stripes_end; /* if so, it holds none from this one up */
    struct loan *loans;   /* and it may have these: see loan.h */
    bool needs_all_stripes;
    bool may_be_ahead; /* of a commit that has yet to mark it */
    bool is_published;
    bool has_unforeseen_dependency;
    bool is_mid_step;         /* kept only by stepwise.c */
    bool was_refused;         /* it is on a loop, and needs a worker to go on */
    struct space **displaced; /* by its commit; NULL, or a slot for each database */
};

enum {
    MOST_KEYS_STAMPED_SINGLY = 64
};

struct stm_txn {
    struct stm_map *map;
    struct stm_thread *thread;
    struct moment moment;
    struct arena scratch;
    struct scratch_object *scratch_objects;
    bool has_scratch;
    bool has_changed; /* see stm_take_changed() */

    bool is_short_work;
    uint32_t only_stripe; /* of short work on one key; otherwise STRIPES */
    uint32_t hash_count;  /* of short work's keys; 0 if they have not been kept */
    uint64_t hashes[MOST_KEYS_STAMPED_SINGLY];

    struct attempt attempt;
    struct workspace workspace;
    struct view view;
    struct stripe_set stripes;
    jmp_buf conflict;

    alignas(CACHE_LINE_BYTES) struct status status;
};

void txn_free_scratch(struct stm_txn *txn);

static inline void txn_release_scratch(struct stm_txn *txn) {
    if (txn->has_scratch)
        txn_free_scratch(txn);
}

/* The step that its writes and reads are charged to. */
static inline uint32_t txn_checkpoint(const struct stm_txn *txn) {
    return txn->attempt.recovery == RECOVER_RESTART ? 0 : txn->attempt.step;
}

static inline bool txn_has_writes(const struct stm_txn *txn) {
    return txn->workspace.version_count != 0 || view_is_changed(&txn->view);
}

static inline bool txn_has_expired(const struct stm_txn *txn) {
    return txn->moment.now_ms > txn->attempt.alive_until_ms;
}

/* Whether a commit or the clock has spoiled one of its reads. Only with a stripe held does "no"
 * mean that what the stripe holds is consistent with them. */
static inline bool txn_is_spoiled(const struct stm_txn *txn) {
    return status_is_red(&txn->status) || txn_has_expired(txn);
}

/* Leaves the running step, for stm_txn_run() to roll back. */
_Noreturn void txn_leave_step(struct stm_txn *txn);

/* The same, where a loop cannot go on. Whatever below has to wait for a stripe may call it. */
_Noreturn void txn_leave_for_worker(struct stm_txn *txn);

/* Brackets a look at the shared state of one stripe, which is then consistent with all that the
 * transaction has read. If it would not be, either of them leaves the step. */
void txn_enter_stripe(struct stm_txn *txn, uint32_t stripe);
void txn_enter_for_key(struct stm_txn *txn, uint64_t hash); /* to look at that key alone */
void txn_exit_stripe(struct stm_txn *txn, uint32_t stripe);

void txn_release_stripes(struct stm_txn *txn);

/* Waits for the commits under way on its stripes, so that any that spoil it have marked it. */
void txn_await_commits(struct stm_txn *txn);

/* Between steps: moves its time on to the present, as a first read would. */
void txn_catch_up(struct stm_txn *txn);

/* The committed contents of a database as it sees them, given that it has entered a stripe. */
static inline struct space *txn_space(const struct stm_txn *txn, uint32_t source) {
    const struct snapshot *snapshot = txn->attempt.snapshot;
    return snapshot ? snapshot->spaces[source] : map_space(txn->map, source);
}

/* Notes that the item's read holds only until then. */
static inline void txn_limit_read(struct stm_txn *txn, struct item *item, int64_t until_ms) {
    if (until_ms == STM_NO_DEADLINE || txn->thread->replays)
        return;
    if (until_ms < item->alive_until_ms)
        item->alive_until_ms = until_ms;
    if (until_ms < txn->attempt.alive_until_ms)
        txn->attempt.alive_until_ms = until_ms;
}

/* Makes the item read by the running step, and registers it on `list`, whose lock the caller holds.
 * A stale read, of something that has changed since the snapshot, is a conflict from the start. */
void txn_register(struct stm_txn *txn, struct item *item, struct reader **list, bool is_stale);

/* Afterwards no commit will touch the item. It stays read, and keeps its base value. */
void txn_deregister(struct stm_txn *txn, struct item *item);
