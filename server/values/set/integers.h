/* A small set of integers. Its entry holds one byte, the width, and then the members in ascending
 * order, each of that width: 2, 4 or 8 bytes. */
#pragma once

#include "server/values/pack.h"
#include "stm/stm.h"

size_t integers_count(const struct stm_entry *entry);
int64_t integers_at(const struct stm_entry *entry, size_t rank);

/* `*rank` is where the integer is, or where it would go. */
bool integers_find(const struct stm_entry *entry, int64_t integer, size_t *rank);

/* These end the validity of the key's entry. A removal must leave a member. */
void integers_insert(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                     size_t rank, int64_t integer);
void integers_remove(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                     size_t rank);

/* Replaces the key's value and deadline. There is at least one member, and they ascend. */
void integers_store(struct stm_txn *txn, const struct stm_key *key,
                    const struct pack_element *members, size_t count);
