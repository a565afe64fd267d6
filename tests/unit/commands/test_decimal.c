#include "server/values/decimal.h"

#include <float.h>

#include "tests/unit/base/checks.h"

static void numbers_are_printed_plainly(void **state) {
    (void)state;
    const char *examples[][2] = {
        {"10.50", "10.5"}, {"100", "100"},
        {"5.0e3", "5000"}, {"+.25", "0.25"},
        {"0x10", "16"},    {"-0", "0"},
        {"-1e-30", "0"},   {"1e-17", "0.00000000000000001"},
        {"-0.1", "-0.1"},  {"1e20", "100000000000000000000"},
    };
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        long double value;
        char text[DECIMAL_MAX_BYTES];
        assert_true(decimal_parse(slice_of(examples[i][0]), &value));
        assert_slice_equal(decimal_format(text, value), slice_of(examples[i][1]));
    }
}

static void the_longest_number_prints_and_parses(void **state) {
    (void)state;
    long double value;
    char text[DECIMAL_MAX_BYTES];
    assert_true(decimal_parse(decimal_format(text, -LDBL_MAX), &value));
    assert_true(value == -LDBL_MAX);
}

static void infinity_is_a_number_but_an_overflow_is_not(void **state) {
    (void)state;
    long double value;
    assert_true(decimal_parse(BYTES("inf"), &value));
    assert_true(value > LDBL_MAX);
    assert_false(decimal_parse(BYTES("1e5000"), &value));
    assert_false(decimal_parse(BYTES("1e-5000"), &value));
}

static void anything_but_one_whole_number_is_refused(void **state) {
    (void)state;
    const struct slice refused[] = {BYTES(""),    BYTES(" 1"), BYTES("1 "),  BYTES("1\0"),
                                    BYTES("nan"), BYTES("1e"), BYTES("1,5"), BYTES("-")};
    long double value;
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_false(decimal_parse(refused[i], &value));

    char zeros[DECIMAL_MAX_BYTES];
    memset(zeros, '0', sizeof zeros);
    assert_true(decimal_parse((struct slice){zeros, sizeof zeros - 1}, &value));
    assert_false(decimal_parse((struct slice){zeros, sizeof zeros}, &value));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_printed_plainly),
        cmocka_unit_test(the_longest_number_prints_and_parses),
        cmocka_unit_test(infinity_is_a_number_but_an_overflow_is_not),
        cmocka_unit_test(anything_but_one_whole_number_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
