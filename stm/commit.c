/* The stripes of the reads are locked as well as those of the writes. With the writes' alone, two
 * commits that each read what the other writes would both find themselves GREEN. And nothing is
 * unlocked until every reader is marked, or one could see a new value beside an old. */
#include "stm/commit.h"

#include "stm/contention.h"
#include "stm/usage.h"
#include "stm/watch.h"

enum {
    PREFETCH_ITEMS = 32
};

void commit_lock(struct stm_txn *txn) {
    if (txn->attempt.holds_stripes)
        return;
    if (txn->attempt.needs_all_stripes)
        stripe_set_fill(&txn->stripes);
    else if (txn->attempt.program.watch)
        watch_add_stripes(txn->attempt.program.watch, &txn->stripes);
    stripe_set_lock(&txn->stripes, txn->thread);
    txn->attempt.holds_stripes = true;
    txn->moment = moment_now(txn->map);
}

static bool meets_reservation(struct stm_txn *txn) {
    if (view_is_changed(&txn->view) && contention_blocks_flush(txn))
        return true;
    bool writes_keys = view_is_changed(&txn->view);
    for (const struct item *item = txn->workspace.items; item; item = item->older) {
        if (item->version && contention_blocks_key(txn, item->reader.key.hash))
            return true;
        writes_keys |= item->version && item->kind == ITEM_KEY;
    }
    return writes_keys && contention_blocks_membership(txn);
}

static bool source_has_had(const struct stm_txn *txn, uint32_t source, struct stm_key key) {
    bool came_from_elsewhere = source != key.db;
    key.db = source;
    const struct item *item = workspace_find(&txn->workspace, &key, ITEM_KEY);
    if (item && item->version) /* unless it was deleted before these contents arrived */
        return item->version->value.entry || !came_from_elsewhere || item->written_in_view;
    return !source_is_fresh(source, txn->map->databases) &&
           entry_is_alive(space_find(map_space(txn->map, source), key.hash, key.name),
                          txn->moment.now_ms);
}

/* A flush or a swap changes a key if it is in any of the contents that passed through its database,
 * even those that are gone again: that is when Redis breaks a watch. */
static bool view_changes_key(const struct stm_txn *txn, const struct reader *reader) {
    const struct view *view = &txn->view;
    bool is_named = false;
    for (size_t i = 0; i < view->change_count; i++) {
        if (view->changes[i].db != reader->key.db)
            continue;
        if (reader->saw_value || source_has_had(txn, view->changes[i].old_source, reader->key))
            return true;
        is_named = true;
    }
    return is_named && source_has_had(txn, view_source(view, reader->key.db), reader->key);
}

static void mark_readers_of_replaced(struct stm_txn *txn) {
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++) {
        for (struct reader *reader = txn->map->stripes[stripe].readers, *next; reader;
             reader = next) {
            next = reader->next;
            if (view_changes_key(txn, reader))
                reader_mark(reader, STM_REASON_FLUSH);
        }
    }
}

/* A key that was deleted before its database moved is deleted where it was, so that those who watch
 * for it in the new place are left alone. */
static void publish_earlier_deletions(struct stm_txn *txn) {
    for (struct item *item = txn->workspace.items; item; item = item->older) {
        if (item->kind != ITEM_KEY || item->written_in_view || item->version == NULL ||
            item->version->value.entry)
            continue;
        struct place place = place_find(txn->map, &item->reader.key);
        store_replace(txn->thread, &txn->moment, &place, NULL);
        entry_release(place.entry);
        while (item->version)
            workspace_pop_version(&txn->workspace, item);
    }
}

/* Gives each database the contents that the view says, and keeps those left over to be freed. */
__attribute__((noinline)) static void publish_view(struct stm_txn *txn) {
    struct stm_map *map = txn->map;
    struct space **spaces = stm_scratch(txn, map->databases * sizeof *spaces);
    struct space **displaced = mem_alloc(map->databases * sizeof *displaced);
    for (uint32_t db = 0; db < map->databases; db++)
        displaced[db] = map_space(map, db);
    for (uint32_t db = 0; db < map->databases; db++) {
        uint32_t source = view_source(&txn->view, db);
        spaces[db] = NULL;
        if (!source_is_fresh(source, map->databases)) {
            spaces[db] = displaced[source];
            displaced[source] = NULL;
        }
    }
    for (uint32_t db = 0; db < map->databases; db++) {
        if (spaces[db] == NULL && displaced[db] && !hint_load(&displaced[db]->ever_had_keys)) {
            spaces[db] = displaced[db];
            displaced[db] = NULL;
        } else if (spaces[db] == NULL) {
            spaces[db] = space_create(&map->space_pool, map->last_snapshot);
        }
    }

    mark_readers_of_replaced(txn);
    publish_earlier_deletions(txn);
    for (uint32_t db = 0; db < map->databases; db++) {
        if (spaces[db] != map_space(map, db))
            store_mark_membership(map, &txn->moment, db, STM_REASON_FLUSH);
        map_set_space(map, db, spaces[db]);
    }
    store_report_change(map, NULL, STM_REASON_FLUSH);
    txn->attempt.displaced = displaced;
    atomic_fetch_add(&map->flushes_being_freed, 1);
    thread_count(txn->thread, STM_COUNT_CHANGES, 1);
}

/* The table takes over the newest version, and the item the old entry, to free after unlocking. */
static void publish_key(struct stm_txn *txn, struct item *item) {
    struct stm_key key = item->reader.key;
    if (usage_is_counted(txn->map))
        usage_carry_over(txn, item);
    if (view_is_changed(&txn->view)) {
        key.db = view_locate(&txn->view, txn->map->databases, item->reader.key.db);
        if (key.db == txn->map->databases)
            return;
    } else if (store_overwrite(txn->thread, &txn->moment, &key, item->base.entry,
                               item->version->value.entry)) {
        item->base.entry = NULL;
        return;
    }

    struct stm_entry *entry = item->version->value.entry;
    if (entry && entry_is_shared(entry)) { /* it may be in the workspace's own memory */
        entry = entry_create(key.name, stm_entry_shape(entry), txn->moment.now_ms, entry);
        entry_copy_stamp(entry, item->version->value.entry);
        entry_release(item->version->value.entry);
    }
    struct place place = place_find(txn->map, &key);
    store_replace(txn->thread, &txn->moment, &place, entry);
    item->version->value.entry = place.entry;
}

/* What a long transaction read has left the cache by its commit. The misses overlap only if they
 * start with little in between. Returns the first item that it has not dealt with. */
static const struct item *prefetch_items(const struct stm_txn *txn, const struct item *item) {
    for (int i = 0; item && i < PREFETCH_ITEMS; i++, item = item->older) {
        const struct stm_key *key = &item->reader.key;
        __builtin_prefetch(map_stripe(txn->map, key->hash), 1);
        if (item->version == NULL || item->kind != ITEM_KEY)
            continue;
        if (item->base.entry)
            __builtin_prefetch(item->base.entry, 1);
        else if (key->db < txn->map->databases)
            table_prefetch(&map_space(txn->map, key->db)->tables[stripe_of(key->hash)],
                           tag_of(key->hash));
    }
    return item;
}

/* Whoever replays the commit has no clock to go by, and must hear of each expiry that it relied on.
 * Before any flush or swap, so that a key is reported under the database where it was found. */
__attribute__((noinline)) static void reap_expired(struct stm_txn *txn) {
    if (txn->thread->replays || atomic_load(&txn->map->keeps_expired))
        return;
    for (const struct item *item = txn->workspace.items; item; item = item->older) {
        if (item->kind != ITEM_KEY || item->base.entry || !(item->is_read || item->version) ||
            source_is_fresh(item->reader.key.db, txn->map->databases))
            continue;
        struct place place = place_find(txn->map, &item->reader.key);
        if (place.entry && !entry_is_alive(place.entry, txn->moment.now_ms))
            store_reap(txn->thread, &txn->moment, &place);
    }
}

__attribute__((flatten)) static void publish(struct stm_txn *txn) {
    seam_on_publish(txn);
    if (txn->attempt.has_met_expired || view_is_changed(&txn->view))
        reap_expired(txn);
    if (view_is_changed(&txn->view))
        publish_view(txn);
    const struct item *ahead = txn->workspace.items;
    for (struct item *item = txn->workspace.items; item; item = item->older) {
        if (item == ahead)
            ahead = prefetch_items(txn, item);
        txn_deregister(txn, item);
        if (item->version && item->kind == ITEM_CELL)
            store_cell(txn->thread, &txn->moment, &item->reader.key, item->version->value.word);
        else if (item->version)
            publish_key(txn, item);
    }
    txn->attempt.is_published = true;
}

/* If so, the rollback that follows undoes every step. */
static bool must_restart(struct stm_txn *txn) {
    uint32_t restarts = atomic_load(&txn->map->restarts);
    if (restarts == txn->attempt.restarts)
        return false;
    txn->attempt.restarts = restarts;
    txn->attempt.step = 0;
    txn->attempt.has_unforeseen_dependency = true;
    return true;
}

enum commit_result commit(struct stm_txn *txn) {
    commit_lock(txn);

    const struct stm_watch *watch = txn->attempt.program.watch;
    if (watch && stm_watch_is_broken(watch, txn->moment.now_ms))
        return COMMIT_WATCH_BROKEN;
    if (must_restart(txn) || txn_is_spoiled(txn))
        return COMMIT_SPOILED;
    if (contention_is_active(txn->map) && !txn->thread->replays && meets_reservation(txn))
        return COMMIT_BLOCKED;
    publish(txn);
    return COMMIT_DONE;
}
