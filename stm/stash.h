/* Old versions, kept for open snapshots.
 *
 * A stash is what a key held, or that it was absent, before a commit replaced it. It serves the
 * snapshots that were opened after the key's previous stash and before that commit. A stripe's
 * stashes are a second table, whose entries each hold the head of one key's chain.
 *
 * 1. For an open snapshot, a key's value is in the one stash that serves it, or else is current.
 * 2. A stash that serves no open snapshot is freed by whoever made that so: the closer of a
 *    snapshot, or the commit that raced with it.
 * 3. A walk needs nothing of the stripes that it has passed, and 1 no longer holds for it there.
 *
 * The caller holds the stripe's lock, but for stash_sweep().
 */
#pragma once

#include "stm/thread.h"

/* Keeps `old`, which may be NULL, for the snapshots up to `newest` that need it. */
void stash_keep(struct stm_thread *thread, struct space *space, const struct stm_key *key,
                struct stm_entry *old, uint64_t newest);

/* Given an entry of a stash table: whether a stash serves `snapshot`, and if so, its value. */
bool stash_chain_find(const struct stm_entry *chain, uint64_t snapshot, struct stm_entry **value);

bool stash_find(const struct space *space, uint64_t hash, struct slice name, uint64_t snapshot,
                struct stm_entry **value);

/* Frees the stripe's stashes that nobody needs. */
void stash_prune(struct stm_thread *thread, struct space *space, uint32_t stripe);

/* Frees the stashes that only the snapshot `closed` needed. */
void stash_sweep(struct stm_thread *worker, struct space *space, uint64_t closed);

/* What it takes to keep the first old version of a key, beyond the version itself. */
size_t stash_overhead_bytes(struct slice name);
