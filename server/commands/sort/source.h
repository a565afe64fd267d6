/* The collection that SORT reads: a list, a set, a sorted set, or NULL for an absent key. */
#pragma once

#include "server/values/pack.h"
#include "server/values/value.h"

struct sort_item {
    struct slice element;
    size_t position; /* in the source, which settles ties */
    union {
        double number;
        struct slice text; /* its data is NULL if BY found nothing */
    } weight;
};

bool sort_source_accepts(const struct stm_entry *entry);
size_t sort_source_size(struct stm_txn *txn, const struct stm_entry *entry);

/* `count` elements from index `first` on, in the source's own order, in scratch memory. */
struct sort_item *sort_source_read(struct stm_txn *txn, const struct stm_entry *entry, size_t first,
                                   size_t count);

/* An integer is spelled into scratch memory. */
struct slice sort_text_of(struct stm_txn *txn, struct pack_element element);
