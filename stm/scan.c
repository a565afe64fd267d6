/* Reading a whole database, one stripe at a time.
 *
 * The keys are not registered one by one. The transaction registers on the database's membership
 * first; a commit that then adds or removes a key in a stripe already passed will mark it.
 */
#include "stm/speculate.h"
#include "stm/stash.h"

#define POSITIONS ((uint64_t)STRIPES << TAG_BITS)

struct scan {
    struct stm_txn *txn;
    uint32_t source;
    struct item *membership;
    bool skips_written; /* leave out the keys that the transaction has written */
    stm_visit_fn *visit;
    void *context;
    size_t budget; /* entries still to be looked at */
};

static bool is_written(const struct scan *scan, struct slice name) {
    struct stm_key key = {name, stm_hash(scan->txn->map, name), scan->source};
    const struct item *item = workspace_find(&scan->txn->workspace, &key, ITEM_KEY);
    return item && item->version;
}

static void offer(struct scan *scan, uint32_t stripe, const struct stm_entry *entry) {
    struct stm_txn *txn = scan->txn;
    if (!entry_is_alive(entry, txn->moment.now_ms))
        return;
    if (scan->skips_written && stripe_set_has(&txn->stripes, stripe) &&
        is_written(scan, stm_entry_name(entry)))
        return;
    txn_limit_read(txn, scan->membership, stm_entry_deadline(entry));
    scan->visit(scan->context, entry);
}

static bool uses_stashes(const struct stm_txn *txn, const struct space *space, uint32_t stripe) {
    return txn->attempt.snapshot && hint_load(&space->stashes[stripe].count) != 0;
}

static void prefetch_entries(const struct table *table, uint64_t *slot, size_t count) {
    enum {
        MOST_PREFETCHED = 1024
    };
    for (size_t i = 0; slot && i < count && i < MOST_PREFETCHED; i++) {
        __builtin_prefetch(slot_entry(*slot));
        slot = table_next(table, slot);
    }
}

/* Offers the entered stripe's keys from tag `from` on, and returns the tag to go on from. It stops
 * only between tags, since a cursor cannot point any finer. */
static uint32_t scan_stripe(struct scan *scan, uint32_t stripe, uint32_t from) {
    const struct space *space = txn_space(scan->txn, scan->source);
    const struct table *table = &space->tables[stripe];
    uint64_t snapshot =
        uses_stashes(scan->txn, space, stripe) ? scan->txn->attempt.snapshot->id : 0;
    struct stm_entry *old;

    uint64_t *slot = table_first(table, from);
    prefetch_entries(table, slot, scan->budget);
    for (uint32_t tag = TAGS; slot && (scan->budget || slot_tag(*slot) == tag);
         slot = table_next(table, slot)) {
        const struct stm_entry *entry = slot_entry(*slot);
        tag = slot_tag(*slot);
        scan->budget -= scan->budget != 0;
        if (!snapshot ||
            !stash_find(space, hash_at(stripe, tag), stm_entry_name(entry), snapshot, &old))
            offer(scan, stripe, entry);
    }
    uint32_t end = slot ? slot_tag(*slot) : TAGS;

    table = &space->stashes[stripe];
    for (slot = snapshot ? table_first(table, from) : NULL; slot && slot_tag(*slot) < end;
         slot = table_next(table, slot)) {
        if (stash_chain_find(slot_entry(*slot), snapshot, &old))
            offer(scan, stripe, old);
    }
    return end;
}

static uint64_t scan_committed(struct scan *scan, uint64_t position) {
    while (position < POSITIONS && scan->budget) {
        uint32_t stripe = (uint32_t)(position >> TAG_BITS);
        txn_enter_stripe(scan->txn, stripe);
        uint32_t end = scan_stripe(scan, stripe, position & (TAGS - 1));
        txn_exit_stripe(scan->txn, stripe);
        position = ((uint64_t)stripe << TAG_BITS) + end;
    }
    return position;
}

static bool is_write_to(const struct item *item, uint32_t source) {
    return item->version && item->kind == ITEM_KEY && item->reader.key.db == source;
}

static struct scan scan_begin(struct stm_txn *txn, uint32_t db, stm_visit_fn *visit,
                              void *context) {
    speculate_widen(txn);
    struct scan scan = {txn, view_source(&txn->view, db), .visit = visit, .context = context};
    if (!source_is_fresh(scan.source, txn->map->databases))
        scan.membership = speculate_read_membership(txn, scan.source);
    return scan;
}

uint64_t stm_scan(struct stm_txn *txn, uint32_t db, uint64_t cursor, size_t limit,
                  stm_visit_fn *visit, void *context) {
    struct scan scan = scan_begin(txn, db, visit, context);
    scan.skips_written = txn->workspace.version_count != 0;
    scan.budget = limit ? limit : 1;
    uint64_t end = scan.membership ? scan_committed(&scan, cursor) : POSITIONS;

    const struct item *item = scan.skips_written ? txn->workspace.items : NULL;
    for (; item; item = item->older) {
        uint64_t position = position_of(item->reader.key.hash);
        if (is_write_to(item, scan.source) && item->version->value.entry && position >= cursor &&
            position < end)
            visit(context, item->version->value.entry);
    }
    return end < POSITIONS ? end : 0;
}

static void count_one(void *count, const struct stm_entry *entry) {
    (void)entry;
    ++*(size_t *)count;
}

/* A table's own count is right unless it has expired keys in it, or a snapshot sees it otherwise.
 */
static void count_committed(struct scan *scan, size_t *count) {
    struct stm_txn *txn = scan->txn;
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++) {
        txn_enter_stripe(txn, stripe);
        const struct space *space = txn_space(txn, scan->source);
        uint32_t keys = hint_load(&space->tables[stripe].count);
        int64_t soonest_ms =
            keys ? deadlines_soonest_ms(&space->deadlines[stripe]) : STM_NO_DEADLINE;
        if (soonest_ms < txn->moment.now_ms || uses_stashes(txn, space, stripe)) {
            scan_stripe(scan, stripe, 0);
        } else {
            *count += keys;
            txn_limit_read(txn, scan->membership, soonest_ms);
        }
        txn_exit_stripe(txn, stripe);
    }
}

/* The membership read covers this look, so it needs no registration of its own. */
static bool is_committed(struct stm_txn *txn, const struct stm_key *key) {
    txn_enter_stripe(txn, stripe_of(key->hash));
    bool exists = entry_is_alive(space_find(txn_space(txn, key->db), key->hash, key->name),
                                 txn->moment.now_ms);
    txn_exit_stripe(txn, stripe_of(key->hash));
    return exists;
}

size_t stm_count(struct stm_txn *txn, uint32_t db) {
    size_t count = 0;
    struct scan scan = scan_begin(txn, db, count_one, &count);
    scan.budget = SIZE_MAX;
    if (scan.membership)
        count_committed(&scan, &count);

    const struct item *item = txn->workspace.version_count ? txn->workspace.items : NULL;
    for (; item; item = item->older) {
        if (!is_write_to(item, scan.source))
            continue;
        count += item->version->value.entry != NULL;
        count -= scan.membership && is_committed(txn, &item->reader.key);
    }
    return count;
}
