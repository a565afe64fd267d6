/* The record of how keys are used, which eviction goes by. */
#include "stm/eviction.h"
#include "tests/unit/stm/fixture.h"

enum {
    KEY = 1,
    USES = 20,
    LATER_MS = START_MS + 10 * 60 * 1000,
};

static const struct stm_frequency_rule every_use_counts = {.log_factor = 0, .decay_minutes = 1};

static void use(struct stm_txn *txn) {
    struct stm_key key = key_in(0, KEY);
    stm_note_use(txn, stm_read(txn, &key));
}

static struct stm_txn *rival_lock(void) {
    return stm_short_begin(rival, &(struct stm_intent){key_in(0, KEY).hash}, 1, NULL);
}

static void rival_use(void) {
    struct stm_txn *txn = rival_lock();
    for (int i = 0; i < USES; i++)
        use(txn);
    stm_short_end(txn);
}

struct record {
    uint32_t idle_s;
    uint32_t frequency;
};

static struct record record_in(uint32_t db) {
    struct stm_txn *txn = rival_lock();
    struct stm_key key = key_in(db, KEY);
    const struct stm_entry *entry = stm_read(txn, &key);
    struct record record = {stm_entry_idle_s(entry, stm_now(txn)),
                            stm_frequency(map, entry, stm_now(txn))};
    stm_short_end(txn);
    return record;
}

static enum stm_step_result use_much_later(void *context, struct stm_txn *txn, uint32_t index) {
    (void)context, (void)index;
    stm_map_set_time(map, LATER_MS);
    rival_use();
    use(txn);
    return STM_STEP_LAST;
}

static void an_old_snapshot_does_not_make_a_key_idle(void **state) {
    (void)state;
    rival_write(KEY, 1);
    run_program((struct stm_program){use_much_later, .access = STM_SNAPSHOT});
    assert_int_equal(record_in(0).idle_s, 0);
}

static void an_old_snapshot_does_not_make_a_key_cold(void **state) {
    (void)state;
    stm_map_count_uses(map, &every_use_counts);
    rival_write(KEY, 1);
    run_program((struct stm_program){use_much_later, .access = STM_SNAPSHOT});
    assert_int_equal(record_in(0).frequency, USES + 1); /* its first frequency had decayed */
}

static enum stm_step_result write_and_swap(void *context, struct stm_txn *txn, uint32_t index) {
    (void)context, (void)index;
    write_number(txn, KEY, 2);
    stm_swap(txn, 0, 1);
    return STM_STEP_LAST;
}

static void a_written_key_keeps_its_frequency_through_a_swap(void **state) {
    (void)state;
    stm_map_count_uses(map, &every_use_counts);
    rival_write(KEY, 1);
    rival_use();
    run_program((struct stm_program){write_and_swap, .access = STM_WILL_WRITE});
    assert_int_equal(record_in(1).frequency, STM_FIRST_FREQUENCY + USES + 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        engine_test(an_old_snapshot_does_not_make_a_key_idle),
        engine_test(an_old_snapshot_does_not_make_a_key_cold),
        engine_test(a_written_key_keeps_its_frequency_through_a_swap),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
