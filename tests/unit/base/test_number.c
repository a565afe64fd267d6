#include "base/number.h"

#include <inttypes.h>
#include <stdio.h>

#include "tests/unit/base/checks.h"

static void assert_round_trip(int64_t value) {
    char expected[NUMBER_MAX_CHARS + 1];
    snprintf(expected, sizeof expected, "%" PRId64, value);
    char text[NUMBER_MAX_CHARS];
    struct slice printed = {text, number_format(text, value)};
    assert_slice_equal(printed, slice_of(expected));

    int64_t parsed = ~value;
    assert_true(number_parse(printed, &parsed));
    assert_int_equal(parsed, value);
}

static void every_change_of_length_prints_and_parses(void **state) {
    (void)state;
    for (uint64_t power = 1; power <= INT64_MAX; power *= 10) {
        for (int64_t step = -1; step <= 1; step++) {
            assert_round_trip((int64_t)power + step);
            assert_round_trip(-(int64_t)power + step);
        }
    }
    assert_round_trip(INT64_MAX);
    assert_round_trip(INT64_MIN);
    assert_round_trip(INT64_MIN + 1);
}

static void random_numbers_print_and_parse(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    for (int i = 0; i < 100000; i++) {
        uint64_t bits = 0;
        for (int part = 0; part < 4; part++)
            bits = bits << 16 | dice_below(&dice, 1 << 16);
        assert_round_trip((int64_t)bits >> dice_below(&dice, 64));
    }
}

static void other_spellings_and_overflows_are_refused(void **state) {
    (void)state;
    const char *refused[] = {"",
                             "-",
                             "+1",
                             "-0",
                             "00",
                             "01",
                             "-01",
                             " 1",
                             "1 ",
                             "1.0",
                             "1e3",
                             "0x1",
                             "--1",
                             "1-",
                             "/",
                             ":",
                             "\xb1",
                             "9223372036854775808",
                             "-9223372036854775809",
                             "9999999999999999999",
                             "18446744073709551617"};
    int64_t value = 42;
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        if (number_parse(slice_of(refused[i]), &value))
            fail_msg("accepted \"%s\"", refused[i]);
    }
    assert_false(number_parse(BYTES("1\0"), &value));
    assert_int_equal(value, 42);
}

static void parsing_stops_at_the_end_of_the_slice(void **state) {
    (void)state;
    int64_t value = 0;
    assert_true(number_parse((struct slice){"12345", 2}, &value));
    assert_int_equal(value, 12);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_change_of_length_prints_and_parses),
        cmocka_unit_test(random_numbers_print_and_parse),
        cmocka_unit_test(other_spellings_and_overflows_are_refused),
        cmocka_unit_test(parsing_stops_at_the_end_of_the_slice),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
