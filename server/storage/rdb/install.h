/* Giving a key a value that has been decoded. The settings choose its encoding, not the file. */
#pragma once

#include "server/config/config.h"
#include "server/storage/rdb/decode.h"

/* The caller has read the key and found it absent. The deadline has not passed, and the value is
 * not empty. Returns false, having stored nothing, for a hash whose fields have all expired. */
bool install_value(struct stm_txn *txn, const struct stm_key *key, const struct rdb_value *value,
                   int64_t deadline_ms, const struct config *config);

/* Makes a key that exists look as if it was last used that long ago, unless uses are counted. */
void install_idle_time(struct stm_txn *txn, const struct stm_key *key, uint64_t idle_s);
