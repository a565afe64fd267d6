/* A transaction's private state: what it has read and written, and the log that undoes it.
 * Nothing here takes a lock or is seen by another thread, but for each item's registration.
 *
 * 1. An item stands for one key for the whole transaction, and never moves.
 * 2. Its versions are a stack, in the order of their steps. Undoing a step pops them.
 * 3. A checkpoint is a step's number: each step lists the items that it touched, though the
 *    first need not unless there may be a repair.
 * 4. A version that is costly to copy is edited in place by later steps. It then spans those steps,
 *    and there is no checkpoint between them.
 */
#pragma once

#include "base/arena.h"
#include "stm/readers.h"

union value {
    struct stm_entry *entry; /* NULL for an absent key */
    uint64_t word;           /* of a cell */
};

struct version {
    union value value;
    struct version *older;
    uint32_t first_step;
    uint32_t last_step;
    uint32_t edits;
    uint32_t depth; /* versions below it */
};

enum item_kind {
    ITEM_KEY,
    ITEM_CELL,
    ITEM_MEMBERSHIP, /* which keys a database has; never written */
};

struct item {
    struct reader reader;   /* first, so that a conflict leads back to its item */
    union value base;       /* the committed value, while `is_read` */
    int64_t alive_until_ms; /* when the passing of time alone spoils the read */
    struct version *version;
    struct item *older;
    uint32_t read_step;
    uint32_t last_step;  /* no later step that stands has touched it */
    uint32_t tainted_in; /* the number of the rollback that last found it changed */
    uint8_t kind;
    bool has_drafted : 1;     /* it has had a version in the arena */
    bool written_in_view : 1; /* after a flush or a swap, even if that was undone */
    bool is_listed : 1;       /* only while repeats are being dropped from a step's list */
    bool is_read : 1;
    bool is_visible : 1; /* it was registered, and the owner has not deregistered it since */
    char name[];
};

struct step {
    size_t first_access;
    uint32_t accesses;
    uint32_t reverts_from : 31; /* if not 0, it took back the writes of that step and later ones */
    bool stands : 1;            /* it has finished, and has not been undone */
};

/* A zeroed workspace is empty. */
struct workspace {
    struct arena arena;
    struct item *items; /* newest first */
    size_t item_count;
    uint64_t *index; /* open addressing */
    size_t index_capacity;

    size_t version_count;
    struct version *spare_versions;

    struct step *steps;
    size_t steps_capacity;
    uint32_t step_count;
    struct item **accesses;
    size_t accesses_capacity;
    size_t access_count;
    size_t dead_accesses; /* those of undone steps */
};

struct item *workspace_find(const struct workspace *workspace, const struct stm_key *key,
                            enum item_kind kind);

/* For a key that has no item. It copies the name. */
struct item *workspace_add(struct workspace *workspace, const struct stm_key *key,
                           enum item_kind kind);

/* Takes over `value`. It replaces a version that the same step made. */
void workspace_write(struct workspace *workspace, struct item *item, uint32_t step,
                     union value value);
void workspace_pop_version(struct workspace *workspace, struct item *item);

/* `index` is the next new step, or one that has been undone. */
void workspace_begin_step(struct workspace *workspace, uint32_t index);
void workspace_log_access(struct workspace *workspace, uint32_t index, struct item *item);
void workspace_clear_step(struct workspace *workspace, uint32_t index);

/* Reclaims the log space of undone steps, once there is enough of it. */
void workspace_compact(struct workspace *workspace);

/* Releases every value. No item may still be registered. */
void workspace_reset(struct workspace *workspace);
void workspace_free(struct workspace *workspace);
