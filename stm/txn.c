#include "stm/txn.h"

struct stm_txn *stm_txn_create(struct stm_map *map) {
    struct stm_txn *txn = mem_alloc_lines(sizeof *txn);
    txn->map = map;
    return txn;
}

void stm_txn_destroy(struct stm_txn *txn) {
    workspace_free(&txn->workspace);
    arena_free(&txn->scratch);
    free(txn);
}

struct stm_map *stm_txn_map(const struct stm_txn *txn) {
    return txn->map;
}

int64_t stm_now(const struct stm_txn *txn) {
    return txn->moment.now_ms;
}

int64_t stm_cutoff(const struct stm_txn *txn) {
    return txn->thread->replays ? 0 : txn->moment.now_ms;
}

bool stm_is_replay(const struct stm_txn *txn) {
    return txn->thread->replays;
}

bool stm_take_changed(struct stm_txn *txn) {
    bool has_changed = txn->has_changed;
    txn->has_changed = false;
    return has_changed;
}

void *stm_scratch(struct stm_txn *txn, size_t size) {
    txn->has_scratch = true;
    return arena_alloc(&txn->scratch, size);
}

struct scratch_object {
    struct stm_object *object;
    struct scratch_object *older;
};

void stm_scratch_object(struct stm_txn *txn, struct stm_object *object) {
    struct scratch_object *record = stm_scratch(txn, sizeof *record);
    *record = (struct scratch_object){object, txn->scratch_objects};
    txn->scratch_objects = record;
}

__attribute__((noinline)) void txn_free_scratch(struct stm_txn *txn) {
    for (; txn->scratch_objects; txn->scratch_objects = txn->scratch_objects->older)
        txn->scratch_objects->object->type->destroy(txn->scratch_objects->object);
    arena_reset(&txn->scratch);
    txn->has_scratch = false;
}

void stm_release_scratch(struct stm_txn *txn) {
    txn_release_scratch(txn);
}

/* Not _longjmp(), which TSan does not follow: its record of the stack would grow without end. */
void txn_leave_step(struct stm_txn *txn) {
    longjmp(txn->conflict, 1);
}

void txn_leave_for_worker(struct stm_txn *txn) {
    txn->attempt.was_refused = true;
    txn_leave_step(txn);
}

void txn_release_stripes(struct stm_txn *txn) {
    if (txn->attempt.holds_stripes)
        stripe_set_unlock(&txn->stripes, txn->map);
    txn->attempt.holds_stripes = false;
}

static void lock_unless_held(struct stm_txn *txn, uint32_t stripe) {
    if (!txn->attempt.holds_stripes && !stripe_lock_or_park(txn->thread, stripe))
        txn_leave_for_worker(txn);
}

static void unlock_unless_held(struct stm_txn *txn, uint32_t stripe) {
    if (!txn->attempt.holds_stripes)
        stripe_unlock(txn->map, stripe);
}

__attribute__((noinline)) void txn_await_commits(struct stm_txn *txn) {
    if (!txn->attempt.holds_stripes) {
        if (txn->attempt.needs_all_stripes)
            stripe_set_fill(&txn->stripes);
        if (!stripe_set_pass(&txn->stripes, txn->thread))
            txn_leave_for_worker(txn);
    }
    txn->attempt.may_be_ahead = false;
}

/* A commit takes its place in time and among the snapshots before it marks anyone. So once either
 * has moved, what is read now may come after a commit that has yet to mark an earlier read. */
static void advance_moment(struct stm_txn *txn) {
    int64_t now_ms = seam_load(&txn->map->now_ms);
    uint64_t snapshot = seam_load(&txn->map->newest_snapshot);
    txn->attempt.may_be_ahead = now_ms != txn->moment.now_ms || snapshot > txn->moment.snapshot;
    txn->moment.now_ms = now_ms;
    txn->moment.snapshot = snapshot;
}

void txn_catch_up(struct stm_txn *txn) {
    if (txn->attempt.snapshot || txn->attempt.holds_stripes)
        return;
    bool was_ahead = txn->attempt.may_be_ahead;
    advance_moment(txn);
    txn->attempt.may_be_ahead |= was_ahead;
    if (txn->attempt.may_be_ahead)
        txn_await_commits(txn);
}

static inline void enter(struct stm_txn *txn, uint32_t stripe) {
    /* The lock comes first. A commit that passed between a check and the lock would have marked
     * this transaction unseen, and left its new values to be read beside the old ones. */
    lock_unless_held(txn, stripe);
    /* While it holds all its stripes nothing can change, and the clock may as well stand still. */
    if (!txn->attempt.snapshot && !txn->attempt.holds_stripes) {
        advance_moment(txn);
        if (txn_is_spoiled(txn)) {
            stripe_unlock(txn->map, stripe);
            txn_leave_step(txn);
        }
    }
    seam_on_look(txn, stripe);
}

void txn_enter_stripe(struct stm_txn *txn, uint32_t stripe) {
    enter(txn, stripe);
    thread_meet_stamp(txn->thread, stripe);
}

void txn_enter_for_key(struct stm_txn *txn, uint64_t hash) {
    enter(txn, stripe_of(hash));
    thread_meet_key_stamp(txn->thread, hash);
}

void txn_exit_stripe(struct stm_txn *txn, uint32_t stripe) {
    unlock_unless_held(txn, stripe);
    if (__builtin_expect(txn->attempt.may_be_ahead, 0)) {
        txn_await_commits(txn);
        if (status_is_red(&txn->status))
            txn_leave_step(txn);
    }
}

/* Marks matter on a snapshot only if the transaction may yet leave it. */
static bool needs_marks(const struct attempt *attempt) {
    return attempt->snapshot == NULL || attempt->program.access == STM_MAY_WRITE;
}

void txn_register(struct stm_txn *txn, struct item *item, struct reader **list, bool is_stale) {
    item->is_read = true;
    item->read_step = txn_checkpoint(txn);
    item->alive_until_ms = STM_NO_DEADLINE;
    item->is_visible = needs_marks(&txn->attempt) && !is_stale;
    item->reader.owner = &txn->status;
    if (item->is_visible) {
        reader_register(list, &item->reader);
        if (item->kind == ITEM_MEMBERSHIP) {
            item->reader.number = seam_add(&txn->map->last_membership_reader, 1) + 1;
            seam_add(&txn->map->membership_readers, 1);
        }
    } else if (needs_marks(&txn->attempt)) {
        status_add_conflict(&item->reader, STM_REASON_STALE);
    }
}

void txn_deregister(struct stm_txn *txn, struct item *item) {
    if (!item->is_visible)
        return;
    item->is_visible = false;
    /* Even if it has been marked: passing the lock waits for the commit that is marking it. */
    if (item->kind == ITEM_MEMBERSHIP) {
        leaf_lock(&txn->map->membership_latch);
        reader_deregister(&item->reader);
        leaf_unlock(&txn->map->membership_latch);
        seam_add(&txn->map->membership_readers, -1);
    } else {
        uint32_t stripe = stripe_of(item->reader.key.hash);
        lock_unless_held(txn, stripe);
        reader_deregister(&item->reader);
        unlock_unless_held(txn, stripe);
    }
}
