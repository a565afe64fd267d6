/* What a step can do: each call checks its arguments, counts as work, and goes to the engine. */
#include <stdio.h>

#include "stm/library/transaction.h"

static inline void begin_call(struct capr_stm_txn *txn, const char *function) {
    if (__builtin_expect(txn == NULL || !txn->is_running, 0)) {
        fprintf(stderr, "libcapr-stm: %s() was called outside a step of its transaction\n",
                function);
        abort();
    }
    txn->run.work++;
}

static inline void require(struct capr_stm_txn *txn, bool condition, enum capr_stm_status failure) {
    if (__builtin_expect(!condition, 0))
        transaction_fail(txn, failure);
}

static inline void require_cell(struct capr_stm_txn *txn, const struct capr_cell *cell) {
    require(txn, cell && (uintptr_t)cell % alignof(struct capr_cell) == 0, CAPR_STM_INVALID);
}

/* A cell's key always has the same kind and length. With the engine's general path inlined here, by
 * link-time optimisation, the compiler can make use of that. */
__attribute__((flatten)) uint64_t capr_cell_read(struct capr_stm_txn *txn,
                                                 const struct capr_cell *cell) {
    begin_call(txn, __func__);
    require_cell(txn, cell);
    return stm_cell_read(txn->engine, &cell->word);
}

__attribute__((flatten)) void capr_cell_write(struct capr_stm_txn *txn, struct capr_cell *cell,
                                              uint64_t word) {
    begin_call(txn, __func__);
    require_cell(txn, cell);
    require(txn, !txn->run.is_read_only, CAPR_STM_READ_ONLY);
    stm_cell_write(txn->engine, &cell->word, word);
}

void *capr_alloc(struct capr_stm_txn *txn, size_t size) {
    begin_call(txn, __func__);
    void *block = size <= PTRDIFF_MAX ? malloc(size ? size : 1) : NULL;
    require(txn, block != NULL, CAPR_STM_NO_MEMORY);
    pointer_list_add(&txn->allocated, block);
    return block;
}

void capr_free(struct capr_stm_txn *txn, void *block) {
    begin_call(txn, __func__);
    if (block)
        pointer_list_add(&txn->released, block);
}

static struct slice checked_bytes(struct capr_stm_txn *txn, const void *bytes, size_t size) {
    require(txn, bytes || size == 0, CAPR_STM_INVALID);
    require(txn, size <= CAPR_STM_MAX_BYTES, CAPR_STM_TOO_LARGE);
    return (struct slice){bytes ? bytes : "", size};
}

static struct stm_key checked_key(struct capr_stm_txn *txn, const void *key, size_t size) {
    struct slice name = checked_bytes(txn, key, size);
    return (struct stm_key){name, stm_hash(stm_txn_map(txn->engine), name)};
}

/* Keeps the entry until the step returns. A scan calls this under the entry's stripe. */
static void pin(void *context, const struct stm_entry *entry) {
    struct capr_stm_txn *txn = context;
    pointer_list_add(&txn->pinned, entry_retain((struct stm_entry *)entry));
}

const void *capr_map_get(struct capr_stm_txn *txn, const void *key, size_t key_size,
                         size_t *value_size) {
    begin_call(txn, __func__);
    struct stm_key checked = checked_key(txn, key, key_size);
    const struct stm_entry *entry = stm_read(txn->engine, &checked);
    /* The engine keeps a committed entry that it has read, but frees the transaction's own as soon
     * as that is overwritten. */
    if (entry && txn->run.has_put)
        pin(txn, entry);
    struct slice value = entry ? stm_entry_value(entry) : (struct slice){0};
    if (value_size)
        *value_size = value.len;
    return value.data;
}

void capr_map_put(struct capr_stm_txn *txn, const void *key, size_t key_size, const void *value,
                  size_t value_size) {
    begin_call(txn, __func__);
    require(txn, !txn->run.is_read_only, CAPR_STM_READ_ONLY);
    struct slice bytes = checked_bytes(txn, value, value_size);
    struct stm_key checked = checked_key(txn, key, key_size);
    txn->run.has_put = true;
    memcpy(stm_put(txn->engine, &checked, stm_shape_of(bytes.len, STM_NO_DEADLINE, 0)), bytes.data,
           bytes.len);
}

bool capr_map_delete(struct capr_stm_txn *txn, const void *key, size_t key_size) {
    begin_call(txn, __func__);
    require(txn, !txn->run.is_read_only, CAPR_STM_READ_ONLY);
    struct stm_key checked = checked_key(txn, key, key_size);
    return stm_delete(txn->engine, &checked);
}

size_t capr_map_count(struct capr_stm_txn *txn) {
    begin_call(txn, __func__);
    return stm_count(txn->engine, 0);
}

/* The engine visits under a lock, so the entries are gathered first and handed on afterwards. Their
 * values are not: a scan conflicts with inserts and deletes, but not with updates. */
uint64_t capr_map_scan(struct capr_stm_txn *txn, uint64_t cursor, size_t limit,
                       capr_map_visit_fn *visit, void *context) {
    begin_call(txn, __func__);
    require(txn, visit != NULL, CAPR_STM_INVALID);
    size_t first = txn->pinned.count;
    cursor = stm_scan(txn->engine, 0, cursor, limit, pin, txn);
    size_t end = txn->pinned.count;
    txn->run.work += end - first;
    for (size_t i = first; i < end; i++) {
        struct slice name = stm_entry_name(txn->pinned.items[i]);
        visit(context, name.data, name.len);
    }
    return cursor;
}
