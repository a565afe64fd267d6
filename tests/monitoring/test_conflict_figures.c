/* The table of conflicts, against exact counts, and with threads racing over it. */
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

#include "server/exec/conflicts.h"
#include "tests/unit/seed.h"

enum {
    WRITERS = 4,
    NOTES = 50000,
    MANY_KEYS = 1000,
};

/* Key `number` is its low byte over and over, so a name that mixes two keys shows. */
static void note(struct conflicts *conflicts, uint64_t number, uint32_t db) {
    char name[CONFLICT_NAME_BYTES + 1];
    memset(name, (char)number, sizeof name);
    struct stm_key key = {{name, sizeof name}, number, db};
    conflicts_note(conflicts, &(struct stm_rollback){.key = &key}, 1);
}

static bool is_whole(const struct conflict_key *key) {
    for (size_t i = 0; i < CONFLICT_NAME_BYTES; i++) {
        if (key->name[i] != (char)key->hash)
            return false;
    }
    return key->name_len == CONFLICT_NAME_BYTES + 1;
}

static void a_position_is_the_share_of_the_steps_before_it(void **state) {
    static const struct {
        uint32_t step;
        size_t steps;
        size_t position;
    } cases[] = {{0, 1, 0},     {4, 100, 0}, {5, 100, 1}, {1, 2, 10},
                 {99, 100, 19}, {7, 7, 19},  {0, 0, 19},  {UINT32_MAX / 2 + 1, UINT32_MAX, 10}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        conflicts_reset(*state);
        conflicts_note(*state, &(struct stm_rollback){.first_step = cases[i].step}, cases[i].steps);
        uint64_t counts[CONFLICT_POSITIONS];
        conflicts_by_position(*state, counts);
        for (size_t position = 0; position < CONFLICT_POSITIONS; position++)
            assert_int_equal(counts[position], position == cases[i].position);
    }
}

static void a_few_keys_are_counted_exactly_and_databases_apart(void **state) {
    for (uint32_t db = 0; db < CONFLICT_KEYS; db++) {
        for (uint32_t i = 0; i <= db; i++)
            note(*state, 'k', db);
    }
    struct conflict_key keys[CONFLICT_KEYS];
    assert_int_equal(conflicts_worst_keys(*state, keys, CONFLICT_KEYS), CONFLICT_KEYS);
    for (size_t i = 0; i < CONFLICT_KEYS; i++) {
        assert_int_equal(keys[i].conflicts, CONFLICT_KEYS - i);
        assert_int_equal(keys[i].db, CONFLICT_KEYS - i - 1);
    }
    assert_int_equal(conflicts_worst_keys(*state, keys, 3), 3);
}

static void a_reset_forgets_the_keys(void **state) {
    struct conflict_key keys[2];
    note(*state, 'a', 0);
    note(*state, 'b', 0);
    conflicts_reset(*state);
    assert_int_equal(conflicts_worst_keys(*state, keys, 2), 0);
    note(*state, 'a', 0);
    assert_int_equal(conflicts_worst_keys(*state, keys, 2), 1);
    assert_int_equal(keys[0].conflicts, 1);
}

/* The hot keys come late, when every slot has long been taken. */
static void among_many_keys_counts_are_never_high_and_only_a_little_low(void **state) {
    unsigned seed = (unsigned)seed_from_environment();
    uint64_t exact[MANY_KEYS] = {0};
    for (size_t i = 0; i < NOTES; i++) {
        bool is_hot = i > NOTES / 2 && rand_r(&seed) % 4 == 0;
        size_t number = (size_t)rand_r(&seed) % (is_hot ? 3 : MANY_KEYS);
        note(*state, number, 0);
        exact[number]++;
    }
    struct conflict_key keys[CONFLICT_KEYS];
    uint64_t reported[MANY_KEYS] = {0};
    for (size_t i = conflicts_worst_keys(*state, keys, CONFLICT_KEYS); i-- > 0;)
        reported[keys[i].hash] = keys[i].conflicts;
    for (size_t number = 0; number < MANY_KEYS; number++)
        assert_in_range(exact[number], reported[number], reported[number] + NOTES / CONFLICT_KEYS);
    for (size_t i = 0; i < 3; i++)
        assert_in_range(keys[i].hash, 0, 2);
}

struct race {
    struct conflicts *conflicts;
    uint64_t keys;
    _Atomic int finished;
};

static void *write_notes(void *context) {
    struct race *race = context;
    for (uint64_t i = 0; i < NOTES; i++)
        note(race->conflicts, i % race->keys, 0);
    race->finished++;
    return NULL;
}

/* Reads for as long as the writers write, and returns how many torn names it saw. */
static size_t run_race(struct race *race) {
    pthread_t writers[WRITERS];
    for (size_t i = 0; i < WRITERS; i++)
        assert_int_equal(pthread_create(&writers[i], NULL, write_notes, race), 0);
    size_t torn = 0;
    while (race->finished < WRITERS) {
        struct conflict_key keys[CONFLICT_KEYS];
        for (size_t i = conflicts_worst_keys(race->conflicts, keys, CONFLICT_KEYS); i-- > 0;)
            torn += !is_whole(&keys[i]);
    }
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(writers[i], NULL);
    return torn;
}

static void writers_that_meet_lose_no_count(void **state) {
    run_race(&(struct race){*state, .keys = 2});
    struct conflict_key keys[3];
    assert_int_equal(conflicts_worst_keys(*state, keys, 3), 2);
    assert_int_equal(keys[0].conflicts, WRITERS * NOTES / 2);
    assert_int_equal(keys[1].conflicts, WRITERS * NOTES / 2);
}

static void a_reader_never_sees_half_of_a_name(void **state) {
    assert_int_equal(run_race(&(struct race){*state, .keys = MANY_KEYS}), 0);
}

static int create(void **state) {
    *state = conflicts_create();
    return 0;
}

static int destroy(void **state) {
    free(*state);
    return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, create, destroy)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_position_is_the_share_of_the_steps_before_it),
        TEST(a_few_keys_are_counted_exactly_and_databases_apart),
        TEST(a_reset_forgets_the_keys),
        TEST(among_many_keys_counts_are_never_high_and_only_a_little_low),
        TEST(writers_that_meet_lose_no_count),
        TEST(a_reader_never_sees_half_of_a_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
