#include "tests/unit/stm/fixture.h"

struct stm_map *map;
struct stm_thread *worker, *rival;
struct stm_txn *transaction;
unsigned rival_wakes;

static uint32_t names[KEY_IDS];

static void count_wake(void *wakes) {
    ++*(unsigned *)wakes;
}

int fixture_set_up(void **state) {
    (void)state;
    for (uint32_t id = 0; id < KEY_IDS; id++)
        names[id] = id;
    map = stm_map_create(DATABASES, &(uint64_t){1});
    stm_map_set_time(map, START_MS);
    worker = stm_thread_create(map, STM_WORKER, NULL, NULL);
    rival = stm_thread_create(map, STM_LOOP, count_wake, &rival_wakes);
    transaction = stm_txn_create(map);
    rival_wakes = 0;
    return 0;
}

int fixture_tear_down(void **state) {
    (void)state;
    stm_txn_destroy(transaction);
    stm_thread_destroy(rival);
    stm_thread_destroy(worker);
    stm_map_destroy(map);
    return 0;
}

struct stm_key key_in(uint32_t db, uint32_t id) {
    struct slice name = {(const char *)&names[id], sizeof names[id]};
    return (struct stm_key){name, stm_hash(map, name), db};
}

uint32_t entry_id(const struct stm_entry *entry) {
    uint32_t id;
    memcpy(&id, stm_entry_name(entry).data, sizeof id);
    return id;
}

int64_t entry_number(const struct stm_entry *entry) {
    int64_t number = ABSENT;
    if (entry)
        memcpy(&number, stm_entry_value(entry).data, sizeof number);
    return number;
}

int64_t read_in(struct stm_txn *txn, uint32_t db, uint32_t id) {
    struct stm_key key = key_in(db, id);
    return entry_number(stm_read(txn, &key));
}

int64_t read_number(struct stm_txn *txn, uint32_t id) {
    return read_in(txn, 0, id);
}

void write_until(struct stm_txn *txn, uint32_t db, uint32_t id, int64_t number,
                 int64_t deadline_ms) {
    struct stm_key key = key_in(db, id);
    if (number == ABSENT)
        stm_delete(txn, &key);
    else
        memcpy(stm_put(txn, &key, stm_shape_of(sizeof number, deadline_ms, 0)), &number,
               sizeof number);
}

void write_number(struct stm_txn *txn, uint32_t id, int64_t number) {
    write_until(txn, 0, id, number, STM_NO_DEADLINE);
}

static struct stm_txn *rival_begin(uint32_t id, bool writes) {
    return stm_short_begin(rival, &(struct stm_intent){key_in(0, id).hash, writes}, 1, NULL);
}

bool rival_try_write(uint32_t id, int64_t number) {
    struct stm_txn *txn = rival_begin(id, true);
    if (txn == NULL)
        return false;
    write_number(txn, id, number);
    stm_short_end(txn);
    return true;
}

void rival_write(uint32_t id, int64_t number) {
    assert_true(rival_try_write(id, number));
}

void rival_write_until(uint32_t db, uint32_t id, int64_t number, int64_t deadline_ms) {
    struct stm_txn *txn = rival_begin(id, true);
    assert_non_null(txn);
    write_until(txn, db, id, number, deadline_ms);
    stm_short_end(txn);
}

int64_t rival_read_in(uint32_t db, uint32_t id) {
    struct stm_txn *txn = rival_begin(id, false);
    assert_non_null(txn);
    int64_t number = read_in(txn, db, id);
    stm_short_end(txn);
    return number;
}

int64_t rival_read(uint32_t id) {
    return rival_read_in(0, id);
}

enum stm_outcome run_program(struct stm_program program) {
    struct stm_txn *txn = stm_txn_create(map);
    stm_txn_start(txn, &program);
    enum stm_outcome outcome = stm_txn_run(txn, worker);
    stm_txn_finish(txn, worker);
    stm_txn_destroy(txn);
    return outcome;
}

uint64_t counter(enum stm_counter which) {
    return stm_map_counter(map, which);
}

uint64_t rollbacks_for(enum stm_reason reason) {
    return counter(STM_COUNT_ROLLBACKS + reason);
}
