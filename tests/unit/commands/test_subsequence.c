#include "server/values/subsequence.h"

#include "base/mem.h"
#include "tests/unit/base/checks.h"

enum {
    MAX_BYTES = 200, /* rows of several words, so that carries cross them */
    ROUNDS = 1000,
};

static size_t textbook_length(struct slice a, struct slice b) {
    static size_t table[MAX_BYTES + 1][MAX_BYTES + 1];
    for (size_t i = 0; i < a.len; i++) {
        for (size_t j = 0; j < b.len; j++) {
            size_t best = table[i][j + 1] > table[i + 1][j] ? table[i][j + 1] : table[i + 1][j];
            table[i + 1][j + 1] = a.data[i] == b.data[j] ? table[i][j] + 1 : best;
        }
    }
    return table[a.len][b.len];
}

static void *memory_for(struct slice a, struct slice b, enum subsequence_need need) {
    size_t bytes = subsequence_memory_bytes(a, b, need);
    return mem_alloc(bytes ? bytes : 1);
}

static struct slice random_string(char out[static MAX_BYTES], struct dice *dice, size_t letters) {
    size_t len = dice_below(dice, MAX_BYTES + 1);
    for (size_t i = 0; i < len; i++)
        out[i] = (char)dice_below(dice, letters);
    return (struct slice){out, len};
}

/* Checks that the runs are common to both strings and in order, and returns their total length. */
static size_t check_runs(struct subsequence *common) {
    struct subsequence_run later = {common->a.len, common->b.len};
    size_t total = 0;
    for (struct subsequence_run run; subsequence_take_run(common, &run); later = run) {
        assert_true(run.a_start + run.len <= later.a_start);
        assert_true(run.b_start + run.len <= later.b_start);
        assert_memory_equal(common->a.data + run.a_start, common->b.data + run.b_start, run.len);
        total += run.len;
    }
    return total;
}

static void random_strings_agree_with_the_textbook_table(void **state) {
    (void)state;
    struct dice dice = dice_from_environment();
    for (int round = 0; round < ROUNDS; round++) {
        char bytes[2][MAX_BYTES];
        size_t letters = (size_t)1 << dice_below(&dice, 9);
        struct slice a = random_string(bytes[0], &dice, letters);
        struct slice b = random_string(bytes[1], &dice, letters);
        size_t expected = textbook_length(a, b);

        void *memory = memory_for(a, b, SUBSEQUENCE_LENGTH);
        assert_int_equal(subsequence_find(a, b, SUBSEQUENCE_LENGTH, memory).len, expected);
        free(memory);

        memory = memory_for(a, b, SUBSEQUENCE_RUNS);
        struct subsequence common = subsequence_find(a, b, SUBSEQUENCE_RUNS, memory);
        assert_int_equal(common.len, expected);
        assert_int_equal(check_runs(&common), expected);
        free(memory);
    }
}

static void a_tie_goes_to_the_later_byte_of_the_first_string(void **state) {
    (void)state;
    struct slice a = BYTES("xy");
    struct slice b = BYTES("yx");
    void *memory = memory_for(a, b, SUBSEQUENCE_RUNS);
    struct subsequence common = subsequence_find(a, b, SUBSEQUENCE_RUNS, memory);
    struct subsequence_run run;
    assert_true(subsequence_take_run(&common, &run));
    assert_int_equal(run.a_start, 1);
    assert_int_equal(run.b_start, 0);
    assert_false(subsequence_take_run(&common, &run));
    free(memory);
}

static void the_length_alone_needs_no_more_memory_for_more_rows(void **state) {
    (void)state;
    struct slice b = {NULL, 10000};
    assert_int_equal(subsequence_memory_bytes((struct slice){NULL, 1000}, b, SUBSEQUENCE_LENGTH),
                     subsequence_memory_bytes((struct slice){NULL, 100000}, b, SUBSEQUENCE_LENGTH));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_strings_agree_with_the_textbook_table),
        cmocka_unit_test(a_tie_goes_to_the_later_byte_of_the_first_string),
        cmocka_unit_test(the_length_alone_needs_no_more_memory_for_more_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
