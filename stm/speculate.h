/* A transaction's reads and writes, against its workspace. */
#pragma once

#include "stm/txn.h"

const struct stm_entry *speculate_read(struct stm_txn *txn, const struct stm_key *key);
char *speculate_write(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape,
                      bool keep);
char *speculate_patch(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape);
bool speculate_delete(struct stm_txn *txn, const struct stm_key *key);

/* Reads the membership of the committed database `source`. */
struct item *speculate_read_membership(struct stm_txn *txn, uint32_t source);

/* Call it before anything that involves a whole database. Such a step depends on keys that no log
 * lists, so from then on conflicts are not repaired but rolled back. */
void speculate_widen(struct stm_txn *txn);
