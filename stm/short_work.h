/* Short work: a CaPR+ commit with an empty speculative phase. It holds the stripes of all its keys
 * from beginning to end, so it reads and writes the committed data directly. */
#pragma once

#include "stm/txn.h"

const struct stm_entry *short_read(struct stm_txn *txn, const struct stm_key *key);
char *short_write(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape,
                  bool keep);
bool short_delete(struct stm_txn *txn, const struct stm_key *key);
