#include "base/glob.h"

#include <fnmatch.h>

#include "tests/unit/base/checks.h"

struct example {
    const char *pattern;
    const char *text;
    bool matches;
};

static void assert_examples(const struct example *examples, size_t count, bool ignore_case) {
    for (const struct example *e = examples; e < examples + count; e++) {
        if (glob_match(slice_of(e->pattern), slice_of(e->text), ignore_case) != e->matches)
            fail_msg("\"%s\" on \"%s\" should give %d", e->pattern, e->text, e->matches);
    }
}

static void odd_patterns_mean_what_they_do_in_redis(void **state) {
    (void)state;
    const struct example examples[] = {
        {"", "", true},          {"*", "", false},        {"", "a", false},
        {"a**", "a", true},      {"[c-a]", "b", true},    {"[ab", "b", true},
        {"[ab", "bb", false},    {"[", "[", false},       {"[]", "]", false},
        {"[^]", "x", true},      {"[^", "x", true},       {"[!a]", "b", false},
        {"[\\]]", "]", true},    {"[a-]", "_", true},     {"[a-]", "-", false},
        {"a\\", "a\\", true},    {"[\\a-c]", "b", false}, {"[a-\xff]", "b", false},
        {"[a-\xff]", "A", true},
    };
    assert_examples(examples, COUNT_OF(examples), false);
}

static void case_is_ignored_only_on_request(void **state) {
    (void)state;
    const struct example exact[] = {{"Max*", "maxclients", false}, {"[A-C]", "b", false}};
    assert_examples(exact, COUNT_OF(exact), false);
    const struct example lax[] = {{"Max*", "mAXclients", true},
                                  {"[A-C]", "b", true},
                                  {"[^b]", "B", false},
                                  {"@", "`", false}};
    assert_examples(lax, COUNT_OF(lax), true);
}

static void a_nul_is_a_byte_like_any_other(void **state) {
    (void)state;
    assert_true(glob_match(BYTES("a\0?[\0]"), BYTES("a\0\0\0"), false));
    assert_false(glob_match(BYTES("a\0b"), BYTES("a\0c"), false));
    assert_false(glob_match(BYTES("a"), BYTES("a\0"), false));
}

/* Recursion would overflow the stack, and trying every split of the text would never end. */
static void a_pattern_of_many_stars_finishes(void **state) {
    (void)state;
    static char pattern[1000000];
    static char text[sizeof pattern / 2 + 100];
    for (size_t i = 0; i < sizeof pattern; i++)
        pattern[i] = i % 2 ? 'a' : '*';
    memset(text, 'a', sizeof text);
    struct slice whole_pattern = {pattern, sizeof pattern};
    assert_true(glob_match(whole_pattern, (struct slice){text, sizeof text}, false));
    text[sizeof text - 1] = 'b';
    assert_false(glob_match(whole_pattern, (struct slice){text, sizeof text}, false));
}

enum {
    MAX_PARTS = 7,
    MAX_PART_BYTES = 5,
};

static void join_at_random(char *out, struct dice *dice, const char *const *parts, size_t count) {
    for (size_t left = 1 + dice_below(dice, MAX_PARTS); left > 0; left--)
        out = stpcpy(out, parts[dice_below(dice, count)]);
}

static void ordinary_patterns_agree_with_fnmatch(void **state) {
    (void)state;
    const char *const parts[] = {"a", "b", "*", "*", "?", "[ac]", "[^a]", "[a-b]", "\\*", "[*]"};
    const char *const bytes[] = {"a", "a", "b", "c", "*"};
    struct dice dice = dice_from_environment();
    size_t matches = 0;
    for (int i = 0; i < 100000; i++) {
        char pattern[MAX_PARTS * MAX_PART_BYTES + 1];
        char text[MAX_PARTS + 1];
        join_at_random(pattern, &dice, parts, COUNT_OF(parts));
        join_at_random(text, &dice, bytes, COUNT_OF(bytes));
        struct example example = {pattern, text, fnmatch(pattern, text, 0) == 0};
        assert_examples(&example, 1, false);
        matches += example.matches;
    }
    assert_in_range(matches, 1000, 99000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(odd_patterns_mean_what_they_do_in_redis),
        cmocka_unit_test(case_is_ignored_only_on_request),
        cmocka_unit_test(a_nul_is_a_byte_like_any_other),
        cmocka_unit_test(a_pattern_of_many_stars_finishes),
        cmocka_unit_test(ordinary_patterns_agree_with_fnmatch),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
