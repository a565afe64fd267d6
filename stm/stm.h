/* The CaPR+ engine and its hash map, as the server uses them. docs/engine.md has the algorithm.
 *
 * Work reaches the map in one of two ways, and uses the same reads and writes in both:
 *
 *   short work     Its keys are known. stm_short_begin() locks them, the work changes the map
 *                  directly, and stm_short_end() unlocks. It is never rolled back.
 *   a transaction  A program of steps, which stm_txn_run() runs against a private workspace. A
 *                  conflict undoes the steps that it spoiled, and they are run again.
 *
 * In a transaction any read or write may leave the step by longjmp(). So a step must hold nothing
 * that needs releasing across such a call, but for memory from stm_scratch().
 */
#pragma once

#include "stm/entry.h"

struct stm_map;
struct stm_thread;
struct stm_txn;
struct stm_watch;

/* ---- The map ---- */

enum {
    STM_MAX_DATABASES = 1024
};

/* The hash function is keyed from `*seed`, for tests, or from the kernel if that is NULL. */
struct stm_map *stm_map_create(uint32_t databases, const uint64_t *seed);

/* Its threads, transactions and watches must be gone. */
void stm_map_destroy(struct stm_map *map);

uint32_t stm_map_databases(const struct stm_map *map);

/* The engine reads no clock: callers tell it the time, before they start work that depends on it.
 * It ignores steps back of less than a second, which are only threads racing. */
void stm_map_set_time(struct stm_map *map, int64_t now_ms);

/* While this is set, expired keys read as absent but stay: a replica waits for its primary's word.
 */
void stm_map_keep_expired(struct stm_map *map, bool keeps);

/* The same, for a second caller. Expiry goes on once neither is set. */
void stm_map_hold_expiry(struct stm_map *map, bool holds);

/* From now on nobody gives way to a reservation. */
void stm_map_ignore_reservations(struct stm_map *map);

/* Transactions that have started run again from their first step before they commit a write. */
void stm_map_restart_writers(struct stm_map *map);

struct stm_key {
    struct slice name;
    uint64_t hash; /* stm_hash() of the name */
    uint32_t db;
};

uint64_t stm_hash(const struct stm_map *map, struct slice name);

/* Hears of every committed change to a key, on the committing thread and under the key's lock. The
 * key is NULL for a flush or a swap. It must not call the engine. */
struct stm_change_listener {
    void (*changed)(void *context, const struct stm_key *key, bool has_expired);
    void *context;
};

/* NULL for none. The listener must last as long as the map. */
void stm_map_listen(struct stm_map *map, const struct stm_change_listener *listener);

/* ---- Threads ---- */

enum stm_role {
    STM_LOOP,   /* does short work only, and never sleeps on a stripe that a worker holds */
    STM_WORKER, /* may do anything, and may hold stripes for long */
};

/* One for each thread that uses the map. When work has been refused with "try again", `wake` is
 * called once it is worth trying, from any thread, perhaps before the refusal has returned and
 * perhaps needlessly. It must not call the engine. Pass NULL to use stm_thread_wait() instead. */
struct stm_thread *stm_thread_create(struct stm_map *map, enum stm_role role,
                                     void (*wake)(void *context), void *context);
void stm_thread_destroy(struct stm_thread *thread);

/* Hears of what the thread's work does to keys. Either may be NULL; neither may call the engine. */
struct stm_observer {
    /* A write is about to give an absent key a value. In a transaction that may yet be undone.
     * While this is set, stm_put() reads the key. */
    void (*creating)(void *context, const struct stm_key *key);

    /* A commit has removed or replaced a value of that kind, which had expired, or was an object
     * and has given way to another kind or none. It runs under the key's lock. A flush is not
     * reported. A commit that writes removes every expired key that it has read. */
    void (*ended)(void *context, const struct stm_key *key, uint8_t kind, bool has_expired);
    void *context;
};
void stm_thread_observe(struct stm_thread *thread, struct stm_observer observer);

/* From now on its work repeats what was committed elsewhere, or earlier: no key that it reads or
 * writes has expired, any deadline may be given, and its transactions ignore reservations. */
void stm_thread_replay(struct stm_thread *thread);

/* Sleeps until the work that was last refused is worth trying again. */
void stm_thread_wait(struct stm_thread *thread);

/* Pulls the keys' stripes, slots and entries into the cache, with their misses overlapped.
 * Only `hash` and `db` are used. It never waits. */
void stm_prefetch(struct stm_thread *thread, const struct stm_key *keys, size_t count);

/* The same for one key that is wanted at once. It takes no lock, and so stops at the slot. */
void stm_prefetch_soon(const struct stm_map *map, uint32_t db, uint64_t hash);

/* ---- Reads and writes ---- */

struct stm_map *stm_txn_map(const struct stm_txn *txn);

/* The time at which the work is happening. In a transaction it may advance at any read, but no key
 * that the transaction has seen or written expires in front of it. */
int64_t stm_now(const struct stm_txn *txn);

/* Deadlines before this have passed. It is stm_now(), or 0 in a replay. */
int64_t stm_cutoff(const struct stm_txn *txn);

bool stm_is_replay(const struct stm_txn *txn);

/* Whether the work has written anything since this was last asked. Expiry does not count. */
bool stm_take_changed(struct stm_txn *txn);

/* NULL if the key is absent or has expired. The entry is valid until this work next writes the key
 * or flushes its database, or the step or the short work ends. */
const struct stm_entry *stm_read(struct stm_txn *txn, const struct stm_key *key);

/* Both give the key a value of the given shape, and return its bytes to be filled in before the
 * next call to the engine. stm_put() does not read the key. stm_edit() does, and keeps as much of
 * the old value as fits. The deadline must not have passed: delete the key instead. */
char *stm_put(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape);
char *stm_edit(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape);

/* As stm_edit(), for a value that gets no shorter, and may be large. The caller names each stretch
 * of the old bytes to stm_will_change() before it changes it, which can spare a copy of the rest.
 * That does not count as a call to the engine. */
char *stm_patch(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape);
void stm_will_change(struct stm_txn *txn, const char *bytes, size_t len);

/* Returns whether the key existed. If not, nothing was written. */
bool stm_delete(struct stm_txn *txn, const struct stm_key *key);

/* Gives the key a copy of `object`, which must not be its own. `kind` has STM_KIND_OBJECT. */
void stm_put_object(struct stm_txn *txn, const struct stm_key *key, uint8_t kind,
                    int64_t deadline_ms, const struct stm_object *object);

/* Given the key's entry, which has an object, returns an object that is the key's alone, to be
 * changed before the next call to the engine. */
struct stm_object *stm_edit_object(struct stm_txn *txn, const struct stm_key *key,
                                   const struct stm_entry *entry);

/* For a value with parts that expire: what was read of the key holds only until then. */
void stm_read_holds_until(struct stm_txn *txn, const struct stm_key *key, int64_t until_ms);

/* Memory that lasts until the step or the short work ends, however it ends. */
void *stm_scratch(struct stm_txn *txn, size_t size);

/* For short work of several commands: ends the life of its scratch memory so far. */
void stm_release_scratch(struct stm_txn *txn);

/* Has an object that the caller is building destroyed along with the scratch memory. */
void stm_scratch_object(struct stm_txn *txn, struct stm_object *object);

/* ---- For transactions only: whole databases, and cells ---- */

/* Visits live keys from `cursor` on, in an order that resizing does not change, and returns the
 * cursor to go on from, or 0 at the end. It stops at about `limit` keys. Any number is a cursor,
 * and those below STM_CURSOR_END are spread evenly over the keys. `visit` runs under a lock: it
 * must not call the engine, but for stm_scratch(), nor keep the entry. It may rely on the entry's
 * name, kind and deadline only: a new value for a key does not spoil a scan. */
#define STM_CURSOR_END (UINT64_C(1) << 34)
typedef void stm_visit_fn(void *context, const struct stm_entry *entry);
uint64_t stm_scan(struct stm_txn *txn, uint32_t db, uint64_t cursor, size_t limit,
                  stm_visit_fn *visit, void *context);

size_t stm_count(struct stm_txn *txn, uint32_t db);
void stm_flush(struct stm_txn *txn, uint32_t db);
void stm_swap(struct stm_txn *txn, uint32_t db, uint32_t other_db);

/* A cell is a word in the caller's memory that is shared as a key would be. */
uint64_t stm_cell_read(struct stm_txn *txn, const uint64_t *cell);
void stm_cell_write(struct stm_txn *txn, uint64_t *cell, uint64_t word);

/* ---- Short work ---- */

struct stm_intent {
    uint64_t hash; /* of a key, in whichever database */
    bool writes;
};

/* Locks the keys, and those of `watch` unless it is NULL. Returns NULL for "try again": a worker
 * holds one of the stripes, or a transaction has reserved a key that this work would write. */
struct stm_txn *stm_short_begin(struct stm_thread *thread, const struct stm_intent *intents,
                                size_t count, const struct stm_watch *watch);
void stm_short_end(struct stm_txn *txn);

/* ---- Watches: sticky reads that outlive the work that made them ---- */

struct stm_watch *stm_watch_create(void);
void stm_watch_add(struct stm_watch *watch, struct stm_txn *short_work, const struct stm_key *key);
size_t stm_watch_size(const struct stm_watch *watch);

/* Whether a watched key has been written or has expired. "No" stays true only while the caller
 * holds the watch's stripes. */
bool stm_watch_is_broken(const struct stm_watch *watch, int64_t now_ms);

/* Frees the watch, or returns false for "try again". Only this may be called on it afterwards. */
bool stm_watch_destroy(struct stm_watch *watch, struct stm_thread *thread);

/* ---- Transactions ---- */

enum stm_policy {
    STM_ABORT,    /* start again from the top */
    STM_PARTIAL,  /* go on from the step of the earliest spoiled read */
    STM_ADAPTIVE, /* no checkpoints if short; repair if the steps are independent; else partial */
};

enum stm_access {
    STM_MAY_WRITE, /* until it does write, a conflict moves it to a snapshot */
    STM_WILL_WRITE,
    STM_READ_ONLY, /* a conflict moves it to a snapshot */
    STM_SNAPSHOT,  /* read-only, and on a snapshot from the start */
};

enum stm_reason {
    STM_REASON_WRITE,      /* a commit wrote a key or cell that it had read */
    STM_REASON_MEMBERSHIP, /* a commit added or removed a key in a database that it had scanned */
    STM_REASON_FLUSH,      /* a commit flushed or swapped a database that it had read */
    STM_REASON_EXPIRY,     /* a key that it had read expired */
    STM_REASON_STALE,      /* it went on to write after reading an old version from a snapshot */
    STM_REASON_DEPENDENCY, /* a repaired step touched a key that later steps had used */
    STM_REASONS,
};

const char *stm_reason_name(enum stm_reason reason);

struct stm_rollback {
    enum stm_reason reason;
    const struct stm_key *key; /* of the earliest spoiled read; NULL if that was not of a key */
    uint32_t first_step;       /* the earliest that will run again */
    uint32_t steps_kept;       /* finished steps that still stand */
    uint32_t steps_undone;
};

enum stm_step_result {
    STM_STEP_MORE,
    STM_STEP_LAST,
    STM_STEP_CANCEL, /* undo everything, and end */
};

struct stm_program {
    /* Runs steps 0, 1, 2 and so on, and there is a checkpoint before each. After a conflict it is
     * called with an earlier index, and must put its own state back as it was at that step. */
    enum stm_step_result (*step)(void *context, struct stm_txn *txn, uint32_t index);

    /* May be NULL. It may run under locks, and must not call the engine. */
    void (*rolled_back)(void *context, const struct stm_rollback *rollback);

    /* May be NULL. For a program whose steps are not commands: it restates, in commands, the
     * rollback that is about to be counted and reported. */
    void (*weigh)(void *context, struct stm_rollback *rollback);

    /* May be NULL. It runs once, when the commit is certain, and must not call the engine. If the
     * transaction wrote, its locks are still held: commits that share a key call it in order. */
    void (*committing)(void *context);
    void *context;

    /* If not 0: the number of steps, and a promise that they pass nothing to each other but through
     * the map. Then a repair may run some again and leave later ones standing. */
    uint32_t independent_steps;
    bool has_long_steps; /* so a repair reserves, and does not run under the commit's locks */

    enum stm_access access;
    enum stm_policy policy;
    bool needs_checkpoints;        /* even where the policy would keep none */
    uint32_t reserve_after;        /* setbacks before it reserves what it reads; 0 for never */
    const struct stm_watch *watch; /* may be NULL */
};

enum stm_outcome {
    STM_COMMITTED,
    STM_CANCELLED,
    STM_WATCH_BROKEN,
    STM_BLOCKED, /* "try again": an older transaction has reserved a key that this one writes */
};

/* A transaction object is reused for one program after another, by one thread at a time. */
struct stm_txn *stm_txn_create(struct stm_map *map);
void stm_txn_destroy(struct stm_txn *txn);

void stm_txn_start(struct stm_txn *txn, const struct stm_program *program);

/* After STM_BLOCKED it holds no lock, and any worker may call this again. */
enum stm_outcome stm_txn_run(struct stm_txn *txn, struct stm_thread *worker);

/* Ends what stm_txn_start() began, abandoning it if it is blocked. This frees the workspace, old
 * versions and flushed databases, so it can take long: send the reply first. */
void stm_txn_finish(struct stm_txn *txn, struct stm_thread *worker);

/* For whoever may run the transaction, holding no lock. Once it has dropped its reservations, it
 * takes `reserve_after` more setbacks to earn them again. */
bool stm_txn_has_reservations(const struct stm_txn *txn);
void stm_txn_drop_reservations(struct stm_txn *txn);

/* ---- Stamps: which commits some work may have seen, for a caller that numbers them ---- */

/* Leaves the number, which must be the highest yet and below 2^52, on the keys that the work may
 * have written; now and then on others too. Those up to `settled` may be forgotten. This and
 * stm_stamp_seen() may be called from `committing`. */
void stm_stamp(struct stm_txn *txn, uint64_t stamp, uint64_t settled);

/* For work that has seen something outside the map, which has that stamp. */
void stm_meet_stamp(struct stm_txn *txn, uint64_t stamp);

/* The highest stamp that the thread's work has left or met since it was last taken, or 0. */
uint64_t stm_stamp_seen(const struct stm_txn *txn);
uint64_t stm_thread_take_stamp(struct stm_thread *thread);

/* ---- Upkeep and figures ---- */

/* Removes up to about `limit` expired keys, and returns whether more may be left. For one worker
 * at a time. */
bool stm_reap(struct stm_thread *worker, size_t limit);

/* Figures are gathered without locks, so they are exact only when the map is quiet. */
struct stm_census {
    size_t keys; /* with those that have expired and are not yet reaped */
    size_t keys_with_deadline;
    int64_t mean_ttl_ms;
};
struct stm_census stm_map_census(const struct stm_map *map, uint32_t db);

enum stm_counter {
    STM_COUNT_COMMITS, /* of transactions, not short work */
    STM_COUNT_STEPS_KEPT,
    STM_COUNT_STEPS_UNDONE,
    STM_COUNT_REPAIRS,
    STM_COUNT_SNAPSHOTS,
    STM_COUNT_RESERVATIONS, /* transactions that reserved */
    STM_COUNT_WAITS,        /* times that work was told to try again */
    STM_COUNT_KEYS_EXPIRED,
    STM_COUNT_KEYS_EVICTED,
    STM_COUNT_VERSIONS_STASHED,
    STM_COUNT_VERSIONS_FREED,
    STM_COUNT_CHANGES,   /* to a key, a cell or a whole database, but for expiry */
    STM_COUNT_ROLLBACKS, /* the first of STM_REASONS counters, one for each reason */
    STM_COUNTERS = STM_COUNT_ROLLBACKS + STM_REASONS,
};
uint64_t stm_map_counter(const struct stm_map *map, enum stm_counter counter);
