/* Carrying a key's frequency from one version to the next. A write gives its entry a plain time,
 * which reads as the frequency of a new key; so only while uses are counted is there more to do. */
#pragma once

#include "stm/txn.h"

static inline bool usage_is_counted(const struct stm_map *map) {
    return __builtin_expect(hint_load(&map->counts_uses), 0);
}

/* As store_write(), for short work. */
char *usage_write(struct stm_txn *txn, const struct place *place, struct stm_shape shape,
                  bool keep);

/* Before a commit publishes the item's newest version. */
void usage_carry_over(struct stm_txn *txn, const struct item *item);
