/* libcapr-stm: software transactional memory in which a conflict undoes only the work it spoiled.
 *
 * Threads share two kinds of data through transactions: cells, which are words in your own memory,
 * and one map from byte strings to byte strings. Transactions are strictly serializable. None ever
 * sees an inconsistent state, not even one that is about to be rolled back, and each finishes.
 *
 * A transaction is a step function and its local state. The library calls the step until it says
 * that it is done, and between calls takes checkpoints, each a copy of the state. When another
 * thread's commit spoils a read, the library goes back to the last checkpoint before that read: it
 * undoes later writes, puts the state back, and goes on calling the step.
 *
 *     struct sum { struct capr_cell *cells, *result; size_t count, next; uint64_t total; };
 *
 *     static enum capr_step add_one(struct capr_stm_txn *txn, void *state) {
 *         struct sum *sum = state;
 *         sum->total += capr_cell_read(txn, &sum->cells[sum->next++]);
 *         if (sum->next < sum->count)
 *             return CAPR_STEP_MORE;
 *         capr_cell_write(txn, sum->result, sum->total);
 *         return CAPR_STEP_DONE;
 *     }
 *
 *     struct sum sum = {cells, &result, count};
 *     enum capr_stm_status status = capr_stm_run(thread, add_one, &sum, sizeof sum, 0);
 *
 * The rules for a step:
 *
 * 1. It may be run many times. All that it hands on to later steps, or to the caller, must be in
 *    the state, in cells or in the map. Nothing else is undone, so leave I/O until after the run.
 * 2. Any call that takes the `txn` may leave the step by longjmp(). Across such a call it must hold
 *    no lock, no memory but from capr_alloc(), and in C++ no object with a destructor. No exception
 *    or longjmp() of your own may leave it.
 * 3. It has no errors to check. A bad argument undoes the whole transaction, and capr_stm_run()
 *    returns the reason.
 * 4. It must not wait for another transaction, which may be waiting for this one.
 *
 * Two things end the process with a message, as there is no one to return an error to: using a
 * `txn` while none of its steps is running, and running out of memory other than in capr_alloc().
 *
 * Link with `pkg-config --cflags --libs capr-stm`, or with CMake's find_package(capr-stm) and the
 * target capr::stm or capr::stm-static. The numbers of the constants below never change.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* The largest key, value or local state. */
#define CAPR_STM_MAX_BYTES ((size_t)INT32_MAX)

enum capr_stm_status {
    CAPR_STM_OK = 0,
    CAPR_STM_CANCELLED = 1, /* the step returned CAPR_STEP_CANCEL */
    CAPR_STM_INVALID = 2,   /* a null pointer, an unknown flag or step result, a misaligned cell */
    CAPR_STM_TOO_LARGE = 3, /* more than CAPR_STM_MAX_BYTES */
    CAPR_STM_READ_ONLY = 4, /* a write in a transaction that promised none */
    CAPR_STM_BUSY = 5,      /* the handle is still in use */
    CAPR_STM_NO_MEMORY = 6, /* capr_alloc() failed */
};

/* Both return a string that lasts for ever. */
const char *capr_stm_strerror(enum capr_stm_status status);
const char *capr_stm_version(void);

/* ---- Handles ---- */

/* A map, and the locks for any number of cells. Every transaction that uses a given cell must run
 * on the same one. Any thread may use it. */
struct capr_stm;

/* What a thread needs to run transactions. One thread at a time may use it. */
struct capr_stm_thread;

/* A running transaction, which is only for the step that it is passed to. */
struct capr_stm_txn;

struct capr_stm *capr_stm_create(void);

/* Frees the map and the blocks that capr_free() still holds. It does nothing, and returns
 * CAPR_STM_BUSY, while any of its thread handles exists. It accepts NULL. */
enum capr_stm_status capr_stm_destroy(struct capr_stm *stm);

/* Returns NULL only if `stm` is NULL. */
struct capr_stm_thread *capr_stm_thread_create(struct capr_stm *stm);

/* Returns CAPR_STM_BUSY from inside the handle's own transaction. It accepts NULL. */
enum capr_stm_status capr_stm_thread_destroy(struct capr_stm_thread *thread);

/* A transaction that has been held back this many times reserves all that it reads: the commits of
 * younger transactions that would spoil it sleep until it ends. That is why each one finishes.
 * It applies from the handle's next transaction on. The default is 8, and 0 means never. */
enum capr_stm_status capr_stm_thread_reserve_after(struct capr_stm_thread *thread,
                                                   uint32_t setbacks);

/* ---- Transactions ---- */

enum capr_step {
    CAPR_STEP_MORE = 0,   /* call the step again */
    CAPR_STEP_DONE = 1,   /* commit; if that meets a conflict, steps are run again */
    CAPR_STEP_CANCEL = 2, /* undo every write, capr_alloc() and capr_free(), and end */
};

typedef enum capr_step capr_step_fn(struct capr_stm_txn *txn, void *state);

/* The flags of capr_stm_run(): at most one policy, which says when checkpoints are taken... */

/* None while the transaction is short, and then spaced so that copying the state stays a small part
 * of the work. Work is counted in steps, reads and writes, not in time: if a few steps each compute
 * for long, use CAPR_POLICY_PARTIAL. */
#define CAPR_POLICY_ADAPTIVE 0x00u
/* Before every step. */
#define CAPR_POLICY_PARTIAL 0x01u
/* Never: a conflict starts the transaction again. */
#define CAPR_POLICY_ABORT 0x02u

/* ...and at most one kind of access. A transaction on a snapshot reads the data as it was at one
 * moment, and is not rolled back. Meanwhile writers pay to keep old versions for it. */

/* A conflict before its first write moves it to a snapshot, which it leaves if it does write. */
#define CAPR_ACCESS_MAY_WRITE 0x00u
/* It never uses a snapshot. This is the cheapest for short transactions, even if they only read. */
#define CAPR_ACCESS_WILL_WRITE 0x10u
/* It does not write. A conflict moves it to a snapshot, so it is rolled back at most once. */
#define CAPR_ACCESS_READ_ONLY 0x20u
/* It does not write, and is on a snapshot from the start. */
#define CAPR_ACCESS_SNAPSHOT 0x30u

/* Runs a transaction to its end, and returns CAPR_STM_OK if it committed. With any other result it
 * has changed nothing that is shared. Either way the state is as the last step left it.
 *
 * The state is `state_size` bytes at `state`, which may be NULL if that is 0. It is saved and put
 * back as bytes, always at the same address, so it may point into itself. Keep large data that does
 * not change outside it, behind a pointer.
 *
 * Transactions do not nest: from inside the handle's own transaction this returns CAPR_STM_BUSY. */
enum capr_stm_status capr_stm_run(struct capr_stm_thread *thread, capr_step_fn *step, void *state,
                                  size_t state_size, unsigned flags);

/* ---- Cells ---- */

/* A shared word, anywhere in your memory. Use `word` directly only when no other transaction can be
 * using the cell: before it is shared, or once those that could reach it have ended. */
struct capr_cell {
    uint64_t word;
};

uint64_t capr_cell_read(struct capr_stm_txn *txn, const struct capr_cell *cell);
void capr_cell_write(struct capr_stm_txn *txn, struct capr_cell *cell, uint64_t word);

static inline void *capr_cell_read_pointer(struct capr_stm_txn *txn, const struct capr_cell *cell) {
    return (void *)(uintptr_t)capr_cell_read(txn, cell);
}

static inline void capr_cell_write_pointer(struct capr_stm_txn *txn, struct capr_cell *cell,
                                           const void *pointer) {
    capr_cell_write(txn, cell, (uintptr_t)pointer);
}

/* ---- Memory ---- */

/* As malloc(), but the block is freed again if this step is undone, and the result is never NULL.
 * The step may fill it in directly, cells too, before it first reads or writes those as cells.
 * Later steps must change only its cells, with capr_cell_write(). After the commit it is an
 * ordinary block, for capr_free() or, while no transaction is running, for free(). */
void *capr_alloc(struct capr_stm_txn *txn, size_t size);

/* Frees a block from capr_alloc() or malloc(), if the transaction commits. By then no cell or value
 * may lead to it. The block stays readable until every transaction that was running at the commit
 * has ended, so a pointer that a transaction has read is good for the rest of that transaction, and
 * no longer. Blocks are given back in batches, by later calls. It accepts NULL. */
void capr_free(struct capr_stm_txn *txn, void *block);

/* ---- The map ----
 *
 * Keys and values are any bytes, and may be empty; the pointer to an empty one may be NULL. The map
 * keeps its own copies. The bytes that it hands out are not aligned, must not be changed, and stay
 * as they are until the step returns, whatever it writes meanwhile. */

/* Returns the value, or NULL if the key is absent. Unless `value_size` is NULL, it receives the
 * value's size, or 0. */
const void *capr_map_get(struct capr_stm_txn *txn, const void *key, size_t key_size,
                         size_t *value_size);

/* This does not read the key, so another's write to it is no conflict. */
void capr_map_put(struct capr_stm_txn *txn, const void *key, size_t key_size, const void *value,
                  size_t value_size);

/* Returns whether the key existed. */
bool capr_map_delete(struct capr_stm_txn *txn, const void *key, size_t key_size);

/* The number of keys. Any commit that adds or removes a key conflicts with it. It takes each of the
 * map's 16,384 locks in turn, as a whole scan does, so it is not for a hot path. */
size_t capr_map_count(struct capr_stm_txn *txn);

typedef void capr_map_visit_fn(void *context, const void *key, size_t key_size);

/* Visits about `limit` keys, in no useful order, from `cursor` on. Start with 0. It returns the
 * cursor to go on from, or 0 at the end. `visit` is part of the step, and may use the `txn`: to get
 * the key's value, say, or to delete it. Conflicts are as for capr_map_count().
 *
 * A cursor stays good in later steps and later transactions. A key that exists for the whole of a
 * scan is visited exactly once; one that is added or removed meanwhile, at most once. */
uint64_t capr_map_scan(struct capr_stm_txn *txn, uint64_t cursor, size_t limit,
                       capr_map_visit_fn *visit, void *context);

/* ---- Statistics ---- */

enum capr_stat {
    CAPR_STAT_COMMITS = 0,
    CAPR_STAT_ROLLBACKS = 1,
    CAPR_STAT_CHECKPOINTS = 2,    /* besides the start of each transaction */
    CAPR_STAT_STEPS_KEPT = 3,     /* steps that a rollback left standing */
    CAPR_STAT_STEPS_UNDONE = 4,   /* steps that it undid, with one that it interrupted */
    CAPR_STAT_SNAPSHOTS = 5,      /* transactions that used one */
    CAPR_STAT_RESERVATIONS = 6,   /* transactions that reserved */
    CAPR_STAT_WAITS = 7,          /* times that a commit waited for a reservation */
    CAPR_STAT_BLOCKS_RETIRED = 8, /* by a capr_free() that committed */
    CAPR_STAT_BLOCKS_FREED = 9,   /* of those */
};

/* Sets `*total` to the count since capr_stm_create(), over all threads. Any thread may call it at
 * any time; it is exact when no transaction is running. */
enum capr_stm_status capr_stm_stat(struct capr_stm *stm, enum capr_stat stat, uint64_t *total);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif
