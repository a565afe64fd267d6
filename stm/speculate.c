#include "stm/speculate.h"

#include <assert.h>

#include "stm/brief.h"
#include "stm/loan.h"
#include "stm/stash.h"

/* A step edits a copy of what an earlier step wrote, so that there is a checkpoint between them,
 * but only while copying costs no more than this for each edit. */
enum {
    COPY_BYTES_PER_EDIT = 512
};

/* An object is cheap to copy, but every copy keeps alive whatever later edits replace. So the edits
 * between its checkpoints grow by one after each so many, and n edits make 4 sqrt(n) copies. */
enum {
    OBJECT_COPIES_PER_SPACING = 8
};

enum {
    MOST_BYTES_COPIED_ON_LOOP = 256 * 1024
};

static bool is_repairing(const struct stm_txn *txn) {
    return txn->attempt.step + 1 < txn->workspace.step_count;
}

/* A repaired step does something that the steps left standing after it did not allow for. */
static _Noreturn void give_up_later_steps(struct stm_txn *txn) {
    txn->attempt.has_unforeseen_dependency = true;
    txn_leave_step(txn);
}

static struct item *add_item(struct stm_txn *txn, const struct stm_key *key, enum item_kind kind) {
    uint32_t stripe = stripe_of(key->hash);
    if (txn->attempt.holds_stripes && !stripe_set_has(&txn->stripes, stripe)) {
        if (txn->attempt.is_brief)
            brief_take_stripe(txn, stripe);
        else
            txn_release_stripes(txn); /* it could not be locked in order */
    }
    stripe_set_add(&txn->stripes, stripe);
    return workspace_add(&txn->workspace, key, kind);
}

/* The key's item, noted as touched by the running step. */
static struct item *touch(struct stm_txn *txn, const struct stm_key *key, enum item_kind kind) {
    struct stm_key source_key;
    if (kind == ITEM_KEY && view_is_changed(&txn->view)) {
        source_key = (struct stm_key){key->name, key->hash, view_source(&txn->view, key->db)};
        key = &source_key;
    }
    struct item *item = workspace_find(&txn->workspace, key, kind);
    if (item == NULL)
        item = add_item(txn, key, kind);
    /* Going back to the very start needs no log, so a program pays only from its first checkpoint.
     */
    if (txn_checkpoint(txn) == 0 && txn->attempt.recovery != RECOVER_REPAIR)
        return item;

    uint32_t step = txn->attempt.step;
    if (item->version && item->version->last_step > step)
        give_up_later_steps(txn);
    if (item->last_step < step)
        item->last_step = step;
    if (item->is_read && item->read_step > step)
        item->read_step = step;
    workspace_log_access(&txn->workspace, step, item);
    return item;
}

/* Returns whether the item has changed since the transaction's snapshot. */
static bool look_up(struct stm_txn *txn, struct item *item) {
    const struct stm_key *key = &item->reader.key;
    const struct snapshot *snapshot = txn->attempt.snapshot;
    const struct space *space = txn_space(txn, key->db);
    struct stm_entry *entry = NULL;
    bool is_stashed = snapshot && stash_find(space, key->hash, key->name, snapshot->id, &entry);

    if (item->kind == ITEM_CELL) {
        memcpy(&item->base.word, is_stashed ? (void *)entry_bytes(entry) : key_cell(key),
               sizeof item->base.word);
        return is_stashed;
    }
    if (!is_stashed)
        entry = space_find(space, key->hash, key->name);
    item->reader.saw_value =
        entry && !thread_is_past(txn->thread, stm_entry_deadline(entry), txn->moment.now_ms);
    txn->attempt.has_met_expired |= entry && !item->reader.saw_value;
    item->base.entry = item->reader.saw_value ? entry_retain_published(entry) : NULL;
    return is_stashed || space != map_space(txn->map, key->db);
}

/* The paper's first read of a shared object. An absent key is registered like any other. */
static void read_shared(struct stm_txn *txn, struct item *item) {
    uint32_t stripe = stripe_of(item->reader.key.hash);
    txn_enter_for_key(txn, item->reader.key.hash);
    bool is_stale = look_up(txn, item);
    txn_register(txn, item, &txn->map->stripes[stripe].readers, is_stale);
    if (item->kind == ITEM_KEY && item->base.entry)
        txn_limit_read(txn, item, stm_entry_deadline(item->base.entry));
    txn_exit_stripe(txn, stripe);
}

static union value current_value(struct stm_txn *txn, struct item *item) {
    if (item->version)
        return item->version->value;
    if (!item->is_read && !source_is_fresh(item->reader.key.db, txn->map->databases))
        read_shared(txn, item);
    return item->base;
}

static void note_writing(struct stm_txn *txn) {
    struct attempt *attempt = &txn->attempt;
    assert(attempt->program.access == STM_MAY_WRITE || attempt->program.access == STM_WILL_WRITE);
    attempt->has_written = txn->has_changed = true;
    if (attempt->snapshot) {
        /* It has stayed registered, so its next check finds whatever the snapshot was hiding. */
        snapshot_close(attempt->snapshot, txn->thread);
        attempt->snapshot = NULL;
    }
}

static void prepare_write(struct stm_txn *txn, struct item *item) {
    if (txn->attempt.loans && loan_covers(txn, item))
        txn_leave_for_worker(txn);
    if (item->last_step > txn->attempt.step && is_repairing(txn))
        give_up_later_steps(txn);
    if (view_is_changed(&txn->view))
        item->written_in_view = true;
    note_writing(txn);
}

__attribute__((flatten, noinline)) const struct stm_entry *
speculate_read(struct stm_txn *txn, const struct stm_key *key) {
    return current_value(txn, touch(txn, key, ITEM_KEY)).entry;
}

/* Only a read can be spoiled by the clock. So a key that was written blindly is read after all, as
 * of the step that first wrote it. */
static void read_beneath_writes(struct stm_txn *txn, struct item *item) {
    if (source_is_fresh(item->reader.key.db, txn->map->databases)) {
        item->is_read = true; /* as absent, which nobody else can change */
        item->alive_until_ms = STM_NO_DEADLINE;
    } else {
        read_shared(txn, item);
    }
    item->read_step = txn_checkpoint(txn);
    for (const struct version *version = item->version; version; version = version->older)
        item->read_step = version->first_step;
}

void stm_read_holds_until(struct stm_txn *txn, const struct stm_key *key, int64_t until_ms) {
    if (txn->is_short_work) /* whose clock stands still */
        return;
    struct item *item = touch(txn, key, ITEM_KEY);
    if (!item->is_read)
        read_beneath_writes(txn, item);
    txn_limit_read(txn, item, until_ms);
}

static bool edits_in_place(const struct version *version, uint32_t step) {
    if (version == NULL || version->value.entry == NULL || entry_is_shared(version->value.entry))
        return false;
    const struct stm_entry *entry = version->value.entry;
    uint32_t edits_that_pay = stm_entry_object(entry) ? version->depth / OBJECT_COPIES_PER_SPACING
                                                      : entry->size / COPY_BYTES_PER_EDIT;
    return version->last_step == step || version->edits <= edits_that_pay;
}

/* A small value that keeps its shape will be copied into the committed entry, so it need not be
 * allocated: beside its item, it costs no cache miss. Once for each item, or the arena would grow
 * with every rollback. */
static struct stm_entry *create_version(struct stm_txn *txn, struct item *item,
                                        struct stm_shape shape, const struct stm_entry *original) {
    struct slice name = item->reader.key.name;
    if (item->has_drafted || !store_may_overwrite(item->base.entry, shape))
        return entry_create(name, shape, txn->moment.now_ms, original);
    item->has_drafted = true;
    void *memory = arena_alloc(&txn->workspace.arena, entry_footprint(name, shape));
    return entry_create_at(memory, name, shape, txn->moment.now_ms, original);
}

__attribute__((flatten, noinline)) char *
speculate_write(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape, bool keep) {
    struct item *item = touch(txn, key, ITEM_KEY);
    const struct stm_entry *original = keep ? current_value(txn, item).entry : NULL;
    prepare_write(txn, item);

    uint32_t step = txn_checkpoint(txn);
    struct version *version = item->version;
    if (keep && edits_in_place(version, step) && version->first_step >= txn->attempt.savepoint) {
        version->value.entry = entry_reshape(version->value.entry, shape, txn->moment.now_ms, true);
        version->last_step = step;
        version->edits++;
        return entry_bytes(version->value.entry);
    }
    if (original && original->size > MOST_BYTES_COPIED_ON_LOOP &&
        txn->thread->holder == LATCH_BY_LOOP)
        txn_leave_for_worker(txn);
    struct stm_entry *entry = create_version(txn, item, shape, original);
    workspace_write(&txn->workspace, item, step, (union value){.entry = entry});
    return entry_bytes(entry);
}

/* What cannot be lent is copied on the loop, as short work would copy it. A worker's reference
 * would keep the next transaction from borrowing too, and so on for as long as they overlap. */
char *speculate_patch(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape) {
    struct item *item = txn->attempt.is_brief ? touch(txn, key, ITEM_KEY) : NULL;
    const struct stm_entry *original = item ? current_value(txn, item).entry : NULL;
    if (original == NULL || original->size < LEAST_LENT_BYTES)
        return speculate_write(txn, key, shape, true);

    note_writing(txn);
    if (item->version == NULL && !loan_take(txn, item)) {
        struct stm_entry *copy = create_version(txn, item, shape, original);
        workspace_write(&txn->workspace, item, 0, (union value){.entry = copy});
    }
    union value *value = &item->version->value;
    value->entry = entry_reshape(value->entry, shape, txn->moment.now_ms, true);
    return entry_bytes(value->entry);
}

bool speculate_delete(struct stm_txn *txn, const struct stm_key *key) {
    struct item *item = touch(txn, key, ITEM_KEY);
    if (current_value(txn, item).entry == NULL)
        return false;
    prepare_write(txn, item);
    workspace_write(&txn->workspace, item, txn_checkpoint(txn), (union value){.entry = NULL});
    return true;
}

static struct item *touch_cell(struct stm_txn *txn, const uint64_t *cell) {
    struct slice name = {(const char *)&cell, sizeof cell};
    struct stm_key key = {name, cell_hash(cell), map_cell_db(txn->map)};
    return touch(txn, &key, ITEM_CELL);
}

uint64_t stm_cell_read(struct stm_txn *txn, const uint64_t *cell) {
    assert(!txn->is_short_work);
    return current_value(txn, touch_cell(txn, cell)).word;
}

void stm_cell_write(struct stm_txn *txn, uint64_t *cell, uint64_t word) {
    assert(!txn->is_short_work);
    struct item *item = touch_cell(txn, cell);
    prepare_write(txn, item);
    workspace_write(&txn->workspace, item, txn_checkpoint(txn), (union value){.word = word});
}

void speculate_widen(struct stm_txn *txn) {
    assert(!txn->is_short_work);
    if (is_repairing(txn))
        give_up_later_steps(txn);
    if (!txn->attempt.needs_all_stripes)
        txn_release_stripes(txn);
    txn->attempt.needs_all_stripes = true;
    if (txn->attempt.recovery == RECOVER_REPAIR)
        txn->attempt.recovery = RECOVER_PARTIAL;
}

struct item *speculate_read_membership(struct stm_txn *txn, uint32_t source) {
    struct item *item = touch(txn, &(struct stm_key){{"", 0}, 0, source}, ITEM_MEMBERSHIP);
    if (!item->is_read) {
        /* On a snapshot there is no telling what has been added since, so the read is stale. */
        leaf_lock(&txn->map->membership_latch);
        txn_register(txn, item, &txn->map->membership, txn->attempt.snapshot != NULL);
        leaf_unlock(&txn->map->membership_latch);
    }
    return item;
}

void stm_flush(struct stm_txn *txn, uint32_t db) {
    speculate_widen(txn);
    note_writing(txn);
    view_flush(&txn->view, txn->map->databases, db, txn_checkpoint(txn));
}

void stm_swap(struct stm_txn *txn, uint32_t db, uint32_t other_db) {
    if (db == other_db)
        return;
    speculate_widen(txn);
    note_writing(txn);
    view_swap(&txn->view, txn->map->databases, db, other_db, txn_checkpoint(txn));
}
