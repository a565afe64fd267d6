#include "stm/loan.h"

#include "stm/stash.h"

struct saved_bytes {
    struct saved_bytes *older;
    size_t offset;
    size_t len;
    char bytes[];
};

struct loan {
    struct loan *older;
    struct item *item;
    struct stm_shape shape; /* as it was lent */
    struct saved_bytes *saved;
};

/* Makes `entry` the committed one, in both the table and the item. */
static void commit_silently(struct stm_txn *txn, struct item *item, struct stm_entry *entry) {
    table_replace(place_find(txn->map, &item->reader.key).slot, entry);
    entry_copy_stamp(entry, item->base.entry);
    entry_release(item->base.entry);
    item->base.entry = entry_retain(entry);
}

bool loan_take(struct stm_txn *txn, struct item *item) {
    const struct stm_key *key = &item->reader.key;
    struct stm_entry *entry = item->base.entry;
    if (txn->moment.snapshot)
        stash_keep(txn->thread, map_space(txn->map, key->db), key, entry, txn->moment.snapshot);
    if (entry_references(entry) != 2) /* the table's and the item's */
        return false;

    struct loan *loan = arena_alloc(&txn->workspace.arena, sizeof *loan);
    *loan = (struct loan){txn->attempt.loans, item, stm_entry_shape(entry)};
    txn->attempt.loans = loan;
    struct stm_shape empty = stm_shape_of(0, loan->shape.deadline_ms, loan->shape.kind);
    commit_silently(txn, item, entry_create(key->name, empty, txn->moment.now_ms, NULL));
    workspace_write(&txn->workspace, item, 0, (union value){.entry = entry});
    return true;
}

bool loan_covers(const struct stm_txn *txn, const struct item *item) {
    const struct loan *loan = txn->attempt.loans;
    while (loan && loan->item != item)
        loan = loan->older;
    return loan != NULL;
}

void stm_will_change(struct stm_txn *txn, const char *bytes, size_t len) {
    for (struct loan *loan = txn->attempt.loans; loan; loan = loan->older) {
        size_t offset = (uintptr_t)bytes - (uintptr_t)entry_bytes(loan->item->version->value.entry);
        if (offset >= loan->shape.size)
            continue;
        size_t kept = len < loan->shape.size - offset ? len : loan->shape.size - offset;
        struct saved_bytes *saved = arena_alloc(&txn->workspace.arena, sizeof *saved + kept);
        *saved = (struct saved_bytes){loan->saved, offset, kept};
        memcpy(saved->bytes, bytes, kept);
        loan->saved = saved;
    }
}

void loans_return(struct stm_txn *txn) {
    for (const struct loan *loan = txn->attempt.loans; loan; loan = loan->older) {
        union value *value = &loan->item->version->value;
        struct stm_entry *entry =
            entry_reshape(value->entry, loan->shape, txn->moment.now_ms, true);
        for (const struct saved_bytes *saved = loan->saved; saved; saved = saved->older)
            memcpy(entry_bytes(entry) + saved->offset, saved->bytes, saved->len);
        value->entry = loan->item->base.entry; /* the table's reference, to be freed with it */
        commit_silently(txn, loan->item, entry);
    }
}
