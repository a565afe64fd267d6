#include "base/slice.h"

#include "tests/unit/base/checks.h"

static void equality_counts_every_byte_and_the_length(void **state) {
    (void)state;
    assert_true(slice_equal(BYTES("a\0b"), BYTES("a\0b")));
    assert_true(slice_equal((struct slice){NULL, 0}, slice_of("")));
    assert_false(slice_equal(BYTES("a\0b"), BYTES("a\0c")));
    assert_false(slice_equal(BYTES("a\0"), BYTES("a")));
    assert_false(slice_equal(BYTES("a"), BYTES("A")));
}

static void a_word_matches_in_any_case_but_only_whole(void **state) {
    (void)state;
    assert_true(slice_is(BYTES("KeepTTL"), "keepttl"));
    assert_true(slice_is((struct slice){"nxx", 2}, "NX"));
    assert_false(slice_is(BYTES("keep"), "keepttl"));
    assert_false(slice_is(BYTES("nxx"), "nx"));
    assert_false(slice_is(BYTES("n\0"), "nx"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equality_counts_every_byte_and_the_length),
        cmocka_unit_test(a_word_matches_in_any_case_but_only_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
