#include "server/values/hash/hash.h"

#include "server/values/element.h"
#include "server/values/hash/encodings.h"

static bool is_tree(const struct stm_entry *entry) {
    return entry && (stm_entry_kind(entry) & STM_KIND_OBJECT);
}

/* A transaction's clock may advance, but not past the next change in which fields are alive. */
static void hold_until(const struct hash *hash, int64_t deadline_ms) {
    if (deadline_ms != STM_NO_DEADLINE)
        stm_read_holds_until(hash->txn, &hash->key, deadline_ms);
}

/* Returns the soonest deadline of a live field. */
static int64_t look_at(struct hash *hash, const struct stm_entry *entry, int64_t cutoff_ms) {
    hash->entry = entry;
    hash->expired = 0;
    return is_tree(entry) ? tree_hash_open(hash, cutoff_ms) : packed_hash_open(hash, cutoff_ms);
}

static void load(struct hash *hash, const struct stm_entry *entry) {
    hold_until(hash, look_at(hash, entry, stm_cutoff(hash->txn)));
}

static void reload(struct hash *hash) {
    load(hash, stm_read(hash->txn, &hash->key));
}

void hash_open(struct hash *hash, struct stm_txn *txn, const struct stm_key *key,
               const struct stm_entry *entry) {
    hash->txn = txn;
    hash->key = *key;
    hash->purging = NULL;
    load(hash, entry);
}

int64_t hash_view(struct hash *hash, const struct stm_entry *entry, int64_t cutoff_ms) {
    *hash = (struct hash){0};
    return look_at(hash, entry, cutoff_ms);
}

/* Relaxed: whoever meets a timed hash has passed a lock that its maker released. */
static _Atomic bool any_was_timed;

bool hash_any_was_timed(void) {
    return atomic_load_explicit(&any_was_timed, memory_order_relaxed);
}

/* ---- Reading ---- */

bool hash_get(const struct hash *hash, struct slice name, struct hash_field *field) {
    return is_tree(hash->entry) ? tree_hash_get(hash, pack_string(name), field)
                                : packed_hash_get(hash, pack_string(name), field);
}

struct hash_field hash_at(const struct hash *hash, size_t rank) {
    return is_tree(hash->entry) ? tree_hash_at(hash, rank) : packed_hash_at(hash, rank);
}

void hash_visit(const struct hash *hash, hash_visit_fn *visit, void *context) {
    if (is_tree(hash->entry))
        tree_hash_visit(hash, visit, context);
    else
        packed_hash_visit(hash, visit, context);
}

uint64_t hash_scan(const struct hash *hash, uint64_t cursor, size_t limit, hash_visit_fn *visit,
                   void *context) {
    if (is_tree(hash->entry))
        return tree_hash_scan(hash, cursor, limit, visit, context);
    packed_hash_visit(hash, visit, context);
    return 0;
}

int64_t hash_key_deadline(const struct stm_entry *entry) {
    return is_tree(entry) ? tree_hash_key_deadline(entry) : packed_hash_key_deadline(entry);
}

/* ---- Writing ---- */

static void purge(struct hash *hash) {
    if (is_tree(hash->entry))
        tree_hash_purge(hash);
    else
        packed_hash_purge(hash);
    reload(hash);
}

static void renew_entry_deadline(struct hash *hash) {
    int64_t key_ms = hash_key_deadline(hash->entry);
    int64_t last_ms = is_tree(hash->entry) ? tree_hash_last_deadline(hash->entry)
                                           : packed_hash_last_deadline(hash->entry);
    struct stm_shape shape = stm_entry_shape(hash->entry);
    shape.deadline_ms = key_ms < last_ms ? key_ms : last_ms;
    if (shape.deadline_ms == stm_entry_deadline(hash->entry))
        return;
    stm_edit(hash->txn, &hash->key, shape);
    reload(hash);
}

/* Follows every write, and makes the invariants true again. */
static void settle(struct hash *hash) {
    reload(hash);
    if (hash->entry && hash->size == 0) {
        stm_delete(hash->txn, &hash->key);
        load(hash, NULL);
    } else if (hash_is_timed(hash->entry)) {
        if (hash->expired > 0)
            purge(hash);
        renew_entry_deadline(hash);
    }
}

static void prepare_for_deadline(struct hash *hash, int64_t deadline_ms) {
    hold_until(hash, deadline_ms);
    if (hash_is_timed(hash->entry))
        return;
    if (!hash_any_was_timed())
        atomic_store_explicit(&any_was_timed, true, memory_order_relaxed);
    if (is_tree(hash->entry))
        tree_hash_make_timed(hash);
    else
        packed_hash_make_timed(hash);
    reload(hash);
}

/* With `max_packed` 0, the field may not be packed. */
static bool put(struct hash *hash, const struct hash_field *field, size_t max_packed) {
    enum hash_put_result result = is_tree(hash->entry) ? tree_hash_put(hash, field)
                                                       : packed_hash_put(hash, field, max_packed);
    if (result == HASH_FULL) {
        if (hash->expired > 0)
            purge(hash);
        tree_hash_convert(hash);
        reload(hash);
        result = tree_hash_put(hash, field);
    }
    settle(hash);
    return result == HASH_ADDED;
}

bool hash_put(struct hash *hash, struct slice name, struct slice value, int64_t deadline_ms,
              const struct hash_limits *limits) {
    size_t max_bytes = limits->max_packed_string_bytes;
    return put(hash, &(struct hash_field){pack_string(name), pack_string(value), deadline_ms},
               name.len <= max_bytes && value.len <= max_bytes ? limits->max_packed : 0);
}

void hash_store(struct hash *hash, const struct slice *strings, size_t count,
                const struct hash_limits *limits) {
    if (packed_hash_store(hash, strings, count, limits)) {
        reload(hash);
        return;
    }
    for (size_t i = 0; i < count; i += 2)
        hash_put(hash, strings[i], strings[i + 1], STM_NO_DEADLINE, limits);
}

bool hash_delete(struct hash *hash, struct slice name) {
    bool existed = is_tree(hash->entry) ? tree_hash_delete(hash, pack_string(name))
                                        : packed_hash_delete(hash, pack_string(name));
    if (existed)
        settle(hash);
    return existed;
}

/* Scratch memory lasts for the whole command, so only a packed field, which is small, goes there.
 */
void hash_set_deadline(struct hash *hash, const struct hash_field *field, int64_t deadline_ms) {
    if (is_tree(hash->entry)) {
        prepare_for_deadline(hash, deadline_ms);
        tree_hash_set_deadline(hash, field, deadline_ms);
        settle(hash);
        return;
    }
    struct hash_field renewed = {element_keep(hash->txn, field->name),
                                 element_keep(hash->txn, field->value), deadline_ms};
    prepare_for_deadline(hash, deadline_ms);
    put(hash, &renewed, SIZE_MAX);
}

void hash_set_key_deadline(struct hash *hash, int64_t deadline_ms) {
    hold_until(hash, deadline_ms);
    if (is_tree(hash->entry))
        tree_hash_set_key_deadline(hash, deadline_ms);
    else
        packed_hash_set_key_deadline(hash, deadline_ms);
    reload(hash);
    renew_entry_deadline(hash); /* no purge, since nobody would hear of it */
}
