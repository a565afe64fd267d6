/* Keys are counted by Space-Saving (Metwally, Agrawal and El Abbadi): a new key takes the slot with
 * the least weight and inherits that weight, so a frequent key is soon too heavy to be displaced.
 *
 * There are several such tables. A writer takes the first that no other writer has, and a reader
 * adds them up without taking any.
 */
#include "server/exec/conflicts.h"

#include <stdalign.h>
#include <stdatomic.h>

#include "base/mem.h"

enum {
    TABLES = 16, /* when more writers than this meet, the extra ones do not count their keys */
    NAME_WORDS = CONFLICT_NAME_BYTES / sizeof(uint64_t),
};

struct slot {
    _Atomic uint64_t version; /* odd while the slot is changing hands */
    _Atomic uint64_t conflicts;
    _Atomic size_t name_len;
    _Atomic uint64_t name[NAME_WORDS];
};

/* What each search looks through is kept together, apart from the names. */
struct table {
    alignas(CACHE_LINE_BYTES) _Atomic bool has_writer;
    _Atomic uint64_t resets; /* if it is behind the whole's, the table is empty */
    _Atomic size_t used;
    _Atomic uint64_t hashes[CONFLICT_KEYS];
    _Atomic uint32_t dbs[CONFLICT_KEYS];
    uint64_t weights[CONFLICT_KEYS]; /* the writer's own */
    struct slot slots[CONFLICT_KEYS];
};

struct conflicts {
    _Atomic uint64_t positions[CONFLICT_POSITIONS];
    _Atomic uint64_t resets;
    struct table tables[TABLES];
};

struct conflicts *conflicts_create(void) {
    return mem_alloc_lines(sizeof(struct conflicts));
}

/* ---- Writing ---- */

/* Each release pairs with an acquire in read_slot(): a reader that sees any of the new contents
 * then sees that the version has moved. */
#define RELEASE(field, value) atomic_store_explicit(&(field), value, memory_order_release)
#define ACQUIRE(field) atomic_load_explicit(&(field), memory_order_acquire)

static void hand_slot_to(struct table *table, size_t index, const struct stm_key *key) {
    uint64_t words[NAME_WORDS] = {0};
    if (key->name.len)
        memcpy(words, key->name.data, key->name.len < sizeof words ? key->name.len : sizeof words);

    struct slot *slot = &table->slots[index];
    uint64_t version = slot->version;
    RELEASE(slot->version, version + 1);
    RELEASE(table->hashes[index], key->hash);
    RELEASE(table->dbs[index], key->db);
    RELEASE(slot->conflicts, 1);
    RELEASE(slot->name_len, key->name.len);
    for (size_t i = 0; i < NAME_WORDS; i++)
        RELEASE(slot->name[i], words[i]);
    RELEASE(slot->version, version + 2);
}

/* Keys are told apart by their hashes, which are 64 bits wide and keyed with a secret. */
static void count_key(struct table *table, const struct stm_key *key) {
    size_t used = table->used;
    size_t lightest = 0;
    for (size_t i = 0; i < used; i++) {
        if (table->hashes[i] == key->hash && table->dbs[i] == key->db) {
            table->weights[i]++;
            RELEASE(table->slots[i].conflicts, table->slots[i].conflicts + 1);
            return;
        }
        if (table->weights[i] < table->weights[lightest])
            lightest = i;
    }
    if (used < CONFLICT_KEYS) {
        hand_slot_to(table, used, key);
        table->weights[used] = 1;
        table->used = used + 1;
    } else {
        hand_slot_to(table, lightest, key);
        table->weights[lightest]++;
    }
}

static void note_key(struct conflicts *conflicts, const struct stm_key *key) {
    for (struct table *table = conflicts->tables; table < conflicts->tables + TABLES; table++) {
        if (atomic_exchange(&table->has_writer, true))
            continue;
        uint64_t resets = conflicts->resets;
        if (table->resets != resets) {
            table->used = 0;
            table->resets = resets;
        }
        count_key(table, key);
        table->has_writer = false;
        return;
    }
}

void conflicts_note(struct conflicts *conflicts, const struct stm_rollback *rollback,
                    size_t steps) {
    size_t position = rollback->first_step < steps
                          ? (uint64_t)rollback->first_step * CONFLICT_POSITIONS / steps
                          : CONFLICT_POSITIONS - 1;
    conflicts->positions[position]++;
    if (rollback->key)
        note_key(conflicts, rollback->key);
}

void conflicts_reset(struct conflicts *conflicts) {
    for (size_t i = 0; i < CONFLICT_POSITIONS; i++)
        conflicts->positions[i] = 0;
    conflicts->resets++;
}

/* ---- Reading ---- */

void conflicts_by_position(const struct conflicts *conflicts, uint64_t counts[CONFLICT_POSITIONS]) {
    for (size_t i = 0; i < CONFLICT_POSITIONS; i++)
        counts[i] = conflicts->positions[i];
}

/* Fails on a slot that is changing hands. That one is the lightest, so it is not worth a wait. */
static bool read_slot(const struct table *table, size_t index, struct conflict_key *key) {
    const struct slot *slot = &table->slots[index];
    uint64_t version = ACQUIRE(slot->version);
    key->hash = ACQUIRE(table->hashes[index]);
    key->db = ACQUIRE(table->dbs[index]);
    key->conflicts = ACQUIRE(slot->conflicts);
    key->name_len = ACQUIRE(slot->name_len);
    for (size_t i = 0; i < NAME_WORDS; i++) {
        uint64_t word = ACQUIRE(slot->name[i]);
        memcpy(key->name + i * sizeof word, &word, sizeof word);
    }
    return version % 2 == 0 && ACQUIRE(slot->version) == version;
}

static bool is_same_key(const struct conflict_key *a, const struct conflict_key *b) {
    return a->hash == b->hash && a->db == b->db;
}

/* Adds one table to the `count` keys found so far, and returns the new count. */
static size_t merge_table(const struct table *table, struct conflict_key *keys, size_t count) {
    for (size_t index = 0, used = table->used; index < used; index++) {
        struct conflict_key *read = &keys[count];
        if (!read_slot(table, index, read))
            continue;
        struct conflict_key *same = keys;
        while (!is_same_key(same, read))
            same++;
        if (same == read)
            count++;
        else
            same->conflicts += read->conflicts;
    }
    return count;
}

/* Ties go by name and database, so that a list that is read again and again holds still. */
static int compare_worst_first(const void *left, const void *right) {
    const struct conflict_key *a = left;
    const struct conflict_key *b = right;
    if (a->conflicts != b->conflicts)
        return a->conflicts > b->conflicts ? -1 : 1;
    int by_name = memcmp(a->name, b->name, sizeof a->name);
    return by_name ? by_name : (a->db > b->db) - (a->db < b->db);
}

size_t conflicts_worst_keys(const struct conflicts *conflicts, struct conflict_key *keys,
                            size_t limit) {
    struct conflict_key *all = mem_alloc(sizeof *all * TABLES * CONFLICT_KEYS);
    size_t count = 0;
    for (size_t i = 0; i < TABLES; i++) {
        if (conflicts->tables[i].resets == conflicts->resets)
            count = merge_table(&conflicts->tables[i], all, count);
    }
    qsort(all, count, sizeof *all, compare_worst_first);
    if (count > limit)
        count = limit;
    memcpy(keys, all, count * sizeof *all);
    free(all);
    return count;
}
