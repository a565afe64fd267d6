/* The object of a value that is one tree and nothing more. */
#pragma once

#include "server/values/tree.h"
#include "stm/stm.h"

struct tree_object {
    struct stm_object object;
    struct tree tree;
};

/* An empty one, to be filled and given to stm_put_object(). It lasts as scratch memory does. */
struct tree_object *tree_object_scratch(struct stm_txn *txn, enum tree_layout layout);

static inline const struct tree *tree_object_read(const struct stm_entry *entry) {
    return &((const struct tree_object *)stm_entry_object(entry))->tree;
}

/* As stm_edit_object(). */
static inline struct tree *tree_object_edit(struct stm_txn *txn, const struct stm_key *key,
                                            const struct stm_entry *entry) {
    return &((struct tree_object *)stm_edit_object(txn, key, entry))->tree;
}
