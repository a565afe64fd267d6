#include "server/values/string_value.h"

#include "tests/unit/base/checks.h"

enum {
    NOW_MS = 1000,
    DEADLINE_MS = 5000,
};

/* Short work that holds two keys. */
struct fixture {
    struct stm_map *map;
    struct stm_thread *thread;
    struct stm_txn *txn;
    struct stm_key key;
    struct stm_key other_key;
};

static int set_up(void **state) {
    static struct fixture f;
    f.map = stm_map_create(1, &(uint64_t){1});
    stm_map_set_time(f.map, NOW_MS);
    f.thread = stm_thread_create(f.map, STM_WORKER, NULL, NULL);
    f.key = (struct stm_key){BYTES("key"), stm_hash(f.map, BYTES("key"))};
    f.other_key = (struct stm_key){BYTES("other"), stm_hash(f.map, BYTES("other"))};
    struct stm_intent intents[] = {{f.key.hash, true}, {f.other_key.hash, true}};
    f.txn = stm_short_begin(f.thread, intents, COUNT_OF(intents), NULL);
    *state = &f;
    return 0;
}

static int tear_down(void **state) {
    struct fixture *f = *state;
    stm_short_end(f->txn);
    stm_thread_destroy(f->thread);
    stm_map_destroy(f->map);
    return 0;
}

static const struct stm_entry *current(const struct fixture *f) {
    return stm_read(f->txn, &f->key);
}

static void the_encoding_depends_on_the_bytes_and_how_they_were_made(void **state) {
    struct fixture *f = *state;
    const struct {
        const char *text;
        enum value_kind kind;
        const char *encoding;
    } examples[] = {
        {"-9223372036854775808", KIND_STRING, "int"},
        {"9223372036854775808", KIND_STRING, "embstr"},
        {"007", KIND_STRING, "embstr"},
        {"forty-four bytes, which Redis will embed....", KIND_STRING, "embstr"},
        {"forty-five bytes, which Redis will not embed.", KIND_STRING, "raw"},
        {"7", KIND_STRING_DECIMAL, "embstr"},
        {"7", KIND_STRING_EDITED, "raw"},
    };
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        string_put(f->txn, &f->key, slice_of(examples[i].text), examples[i].kind, STM_NO_DEADLINE);
        assert_string_equal(value_encoding_name(current(f)), examples[i].encoding);
        assert_string_equal(value_type_name(current(f)), "string");
    }
}

static void overwriting_pads_with_zeros_and_keeps_the_rest(void **state) {
    struct fixture *f = *state;
    string_put(f->txn, &f->key, BYTES("abc"), KIND_STRING, DEADLINE_MS);
    assert_int_equal(string_overwrite(f->txn, &f->key, current(f), 5, BYTES("z")), 6);
    assert_int_equal(string_overwrite(f->txn, &f->key, current(f), 1, BYTES("B")), 6);
    assert_slice_equal(string_bytes(current(f)), BYTES("aBc\0\0z"));
    assert_int_equal(value_kept_deadline(current(f)), DEADLINE_MS);
}

static void overwriting_an_absent_key_creates_it(void **state) {
    struct fixture *f = *state;
    assert_int_equal(string_overwrite(f->txn, &f->key, NULL, 2, BYTES("z")), 3);
    assert_slice_equal(string_bytes(current(f)), BYTES("\0\0z"));
    assert_int_equal(value_kept_deadline(current(f)), STM_NO_DEADLINE);
}

static void a_copy_has_the_bytes_the_kind_and_the_latest_deadline(void **state) {
    struct fixture *f = *state;
    string_put(f->txn, &f->key, BYTES("12"), KIND_STRING_EDITED, STM_NO_DEADLINE);
    value_set_deadline(f->txn, &f->key, current(f), DEADLINE_MS);
    value_copy(f->txn, &f->other_key, current(f));

    const struct stm_entry *copy = stm_read(f->txn, &f->other_key);
    assert_slice_equal(string_bytes(copy), BYTES("12"));
    assert_string_equal(value_encoding_name(copy), "raw");
    assert_int_equal(value_kept_deadline(copy), DEADLINE_MS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(the_encoding_depends_on_the_bytes_and_how_they_were_made,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(overwriting_pads_with_zeros_and_keeps_the_rest, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(overwriting_an_absent_key_creates_it, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_copy_has_the_bytes_the_kind_and_the_latest_deadline,
                                        set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
