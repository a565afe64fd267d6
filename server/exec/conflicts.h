/* Where in transactions rollbacks land, and which keys cause them.
 *
 * 1. Any thread may call anything, and no call waits for another thread. A rollback is noted under
 *    the engine's locks, by a worker that may be preempted at any instruction.
 * 2. Memory is fixed, so only the keys with the most conflicts are remembered.
 * 3. A key's count is never too high. It is exact until more than CONFLICT_KEYS keys have been
 * seen, and after that may lack one in CONFLICT_KEYS of all the conflicts.
 */
#pragma once

#include "stm/stm.h"

enum {
    CONFLICT_POSITIONS = 20, /* equal parts of a transaction */
    CONFLICT_KEYS = 64,
    CONFLICT_NAME_BYTES = 128, /* kept of a key's name */
};

struct conflicts;

struct conflict_key {
    uint64_t conflicts;
    uint64_t hash;
    uint32_t db;
    size_t name_len; /* of the whole name */
    char name[CONFLICT_NAME_BYTES];
};

/* As much of the name as was kept. */
static inline struct slice conflict_key_name(const struct conflict_key *key) {
    return (struct slice){key->name,
                          key->name_len < sizeof key->name ? key->name_len : sizeof key->name};
}

/* Released with free(). */
struct conflicts *conflicts_create(void);

/* `steps` is the transaction's length: if that is not known yet, the steps that it had begun. */
void conflicts_note(struct conflicts *conflicts, const struct stm_rollback *rollback, size_t steps);

/* Rollbacks by the part of its transaction that holds the earliest step to run again. */
void conflicts_by_position(const struct conflicts *conflicts, uint64_t counts[CONFLICT_POSITIONS]);

/* Fills in up to `limit` keys, the worst first, and returns how many. */
size_t conflicts_worst_keys(const struct conflicts *conflicts, struct conflict_key *keys,
                            size_t limit);

void conflicts_reset(struct conflicts *conflicts);
