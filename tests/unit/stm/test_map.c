/* The map without conflicts: short work, deadlines, scans, whole databases and watches. */
#include "tests/unit/seed.h"
#include "tests/unit/stm/fixture.h"

static void short_work_writes_reads_and_deletes(void **state) {
    (void)state;
    assert_int_equal(rival_read(1), ABSENT);
    rival_write(1, 10);
    rival_write_until(1, 1, 20, STM_NO_DEADLINE);
    assert_int_equal(rival_read(1), 10);
    rival_write(1, ABSENT);
    assert_int_equal(rival_read(1), ABSENT);
    assert_int_equal(rival_read_in(1, 1), 20);
}

static void an_edit_keeps_the_bytes_that_fit(void **state) {
    (void)state;
    struct stm_key key = key_in(0, 1);
    struct stm_txn *txn = stm_short_begin(rival, &(struct stm_intent){key.hash, true}, 1, NULL);
    memset(stm_put(txn, &key, stm_shape_of(3, START_MS + 5, 7)), 'a', 3);
    memset(stm_edit(txn, &key, stm_shape_of(5000, STM_NO_DEADLINE, 7)) + 3, 'b', 4997);
    stm_edit(txn, &key, stm_shape_of(5, START_MS + 9, 8));

    const struct stm_entry *entry = stm_read(txn, &key);
    assert_true(slice_equal(stm_entry_value(entry), slice_of("aaabb")));
    assert_int_equal(stm_entry_deadline(entry), START_MS + 9);
    assert_int_equal(stm_entry_kind(entry), 8);
    stm_short_end(txn);
}

static void a_loop_is_refused_a_workers_stripe_and_woken_later(void **state) {
    (void)state;
    struct stm_intent intents[] = {{key_in(0, 1).hash, true}, {key_in(0, 2).hash, true}};
    struct stm_txn *txn = stm_short_begin(worker, &intents[1], 1, NULL);
    assert_null(stm_short_begin(rival, intents, 2, NULL));
    rival_write(1, 1); /* the refusal left nothing locked */
    assert_int_equal(rival_wakes, 0);
    stm_short_end(txn);
    assert_int_equal(rival_wakes, 1);
    rival_write(2, 1);
}

static void a_key_lives_through_its_deadline_and_no_longer(void **state) {
    (void)state;
    rival_write_until(0, 1, 10, START_MS + 5);
    stm_map_set_time(map, START_MS + 5);
    assert_int_equal(rival_read(1), 10);
    stm_map_set_time(map, START_MS + 6);
    assert_int_equal(rival_read(1), ABSENT);
    assert_int_equal(counter(STM_COUNT_KEYS_EXPIRED), 1);
}

static void reaping_removes_exactly_the_expired_keys(void **state) {
    (void)state;
    enum {
        KEYS = 30000,
        SPAN_MS = 1000,
    };
    static int64_t deadlines_ms[KEYS]; /* 0 for an absent key */
    struct random random = seeded_random();
    for (int i = 0; i < 3 * KEYS; i++) {
        uint32_t id = random_below(&random, KEYS), choice = random_below(&random, 8);
        int64_t deadline_ms = START_MS + (int64_t)random_below(&random, SPAN_MS);
        deadlines_ms[id] = choice == 0 ? 0 : choice == 1 ? STM_NO_DEADLINE : deadline_ms;
        rival_write_until(1, id, choice ? 1 : ABSENT, deadlines_ms[id]);
    }
    for (int64_t now_ms = START_MS; now_ms <= START_MS + SPAN_MS; now_ms += SPAN_MS / 10) {
        stm_map_set_time(map, now_ms);
        while (stm_reap(worker, 500)) {
        }
        size_t alive = 0, mortal = 0;
        for (uint32_t id = 0; id < KEYS; id++) {
            alive += deadlines_ms[id] >= now_ms;
            mortal += deadlines_ms[id] >= now_ms && deadlines_ms[id] != STM_NO_DEADLINE;
        }
        assert_int_equal(stm_map_census(map, 1).keys, alive);
        assert_int_equal(stm_map_census(map, 1).keys_with_deadline, mortal);
    }
}

struct walk {
    uint64_t cursor;
    uint8_t visits[KEY_IDS];
};

static void note_visit(void *walk, const struct stm_entry *entry) {
    ((struct walk *)walk)->visits[entry_id(entry)]++;
}

static enum stm_step_result scan_some(void *context, struct stm_txn *txn, uint32_t index) {
    (void)index;
    struct walk *walk = context;
    walk->cursor = stm_scan(txn, 0, walk->cursor, 3000, note_visit, walk);
    return STM_STEP_LAST;
}

static void a_scan_meets_each_lasting_key_once_while_tables_resize(void **state) {
    (void)state;
    enum {
        LASTING = 10000
    };
    static struct walk walk;
    for (uint32_t id = 0; id < LASTING; id++)
        rival_write(id, 1);
    unsigned calls = 0;
    do {
        run_program((struct stm_program){scan_some, .context = &walk});
        for (uint32_t id = LASTING; calls < 4 && id < KEY_IDS; id++)
            rival_write(id, calls % 2 ? ABSENT : 1);
        calls++;
    } while (walk.cursor);

    assert_true(calls > 4);
    for (uint32_t id = 0; id < KEY_IDS; id++)
        assert_in_range(walk.visits[id], id < LASTING, 1);
}

static enum stm_step_result write_then_scan(void *context, struct stm_txn *txn, uint32_t index) {
    (void)index;
    write_number(txn, 1, ABSENT);
    write_number(txn, 2, 5);
    write_number(txn, 4, 5);
    assert_int_equal(stm_count(txn, 0), 3);
    assert_int_equal(stm_scan(txn, 0, 0, SIZE_MAX, note_visit, context), 0);
    return STM_STEP_CANCEL;
}

static void scans_and_counts_see_own_writes_but_no_expired_key(void **state) {
    (void)state;
    static struct walk walk;
    for (uint32_t id = 0; id < 4; id++)
        rival_write_until(0, id, 1, id ? STM_NO_DEADLINE : START_MS);
    stm_map_set_time(map, START_MS + 1);
    assert_int_equal(run_program((struct stm_program){write_then_scan, .context = &walk}),
                     STM_CANCELLED);
    assert_memory_equal(walk.visits, ((uint8_t[]){0, 0, 1, 1, 1}), 5);
    assert_int_equal(rival_read(1), 1);
    assert_int_equal(rival_read(4), ABSENT);
}

static enum stm_step_result flush_and_swap(void *ending, struct stm_txn *txn, uint32_t index) {
    (void)index;
    write_number(txn, 2, 2);
    stm_swap(txn, 0, 1);
    assert_int_equal(read_in(txn, 1, 2), 2);
    assert_int_equal(read_in(txn, 0, 1), 11);
    stm_flush(txn, 0);
    write_number(txn, 3, 3);
    assert_int_equal(stm_count(txn, 0), 1);
    return *(enum stm_step_result *)ending;
}

static void run_flush_and_swap(enum stm_step_result ending) {
    run_program((struct stm_program){flush_and_swap, .context = &ending});
}

static void a_flush_and_a_swap_take_effect_only_at_the_commit(void **state) {
    (void)state;
    rival_write(1, 10);
    rival_write_until(1, 1, 11, STM_NO_DEADLINE);
    run_flush_and_swap(STM_STEP_CANCEL);
    assert_int_equal(rival_read(1), 10);
    assert_int_equal(rival_read_in(1, 1), 11);

    run_flush_and_swap(STM_STEP_LAST);
    assert_int_equal(stm_map_census(map, 0).keys, 1);
    assert_int_equal(rival_read(3), 3);
    assert_int_equal(rival_read_in(1, 1), 10);
    assert_int_equal(rival_read_in(1, 2), 2);
}

static struct stm_watch *watch_key(uint32_t db, uint32_t id) {
    struct stm_key key = key_in(db, id);
    struct stm_watch *watch = stm_watch_create();
    struct stm_txn *txn = stm_short_begin(rival, &(struct stm_intent){key.hash}, 1, NULL);
    stm_watch_add(watch, txn, &key);
    stm_watch_add(watch, txn, &key);
    stm_short_end(txn);
    assert_int_equal(stm_watch_size(watch), 1);
    return watch;
}

static bool ends_broken(struct stm_watch *watch, int64_t now_ms) {
    bool is_broken = stm_watch_is_broken(watch, now_ms);
    assert_true(stm_watch_destroy(watch, rival));
    return is_broken;
}

static void a_watch_breaks_only_when_its_key_changes(void **state) {
    (void)state;
    rival_write_until(0, 3, 1, START_MS);
    struct stm_watch *created = watch_key(0, 1), *elsewhere = watch_key(1, 1);
    struct stm_watch *still_absent = watch_key(0, 2), *expiring = watch_key(0, 3);
    rival_write(1, 1);
    rival_write(2, ABSENT);
    assert_true(ends_broken(created, START_MS));
    assert_false(ends_broken(elsewhere, START_MS));
    assert_false(ends_broken(still_absent, START_MS));
    assert_false(stm_watch_is_broken(expiring, START_MS));
    assert_true(ends_broken(expiring, START_MS + 1));
}

static void a_flush_breaks_the_watches_of_keys_that_existed(void **state) {
    (void)state;
    rival_write_until(1, 1, 11, STM_NO_DEADLINE);
    struct stm_watch *present = watch_key(1, 1), *absent = watch_key(1, 9);
    run_flush_and_swap(STM_STEP_LAST);
    assert_true(ends_broken(present, START_MS));
    assert_false(ends_broken(absent, START_MS));
}

static enum stm_step_result write_as_watch_breaks(void *context, struct stm_txn *txn,
                                                  uint32_t index) {
    (void)context, (void)index;
    write_number(txn, 2, 2);
    rival_write(1, 1);
    return STM_STEP_LAST;
}

static void a_watch_broken_meanwhile_fails_the_commit(void **state) {
    (void)state;
    struct stm_watch *watch = watch_key(0, 1);
    assert_int_equal(run_program((struct stm_program){write_as_watch_breaks, .watch = watch}),
                     STM_WATCH_BROKEN);
    assert_int_equal(rival_read(2), ABSENT);
    assert_true(ends_broken(watch, START_MS));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        engine_test(short_work_writes_reads_and_deletes),
        engine_test(an_edit_keeps_the_bytes_that_fit),
        engine_test(a_loop_is_refused_a_workers_stripe_and_woken_later),
        engine_test(a_key_lives_through_its_deadline_and_no_longer),
        engine_test(reaping_removes_exactly_the_expired_keys),
        engine_test(a_scan_meets_each_lasting_key_once_while_tables_resize),
        engine_test(scans_and_counts_see_own_writes_but_no_expired_key),
        engine_test(a_flush_and_a_swap_take_effect_only_at_the_commit),
        engine_test(a_watch_breaks_only_when_its_key_changes),
        engine_test(a_flush_breaks_the_watches_of_keys_that_existed),
        engine_test(a_watch_broken_meanwhile_fails_the_commit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
