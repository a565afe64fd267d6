/* The parts of capr-load whose mistakes would not show from outside: the scanner, the key digits,
 * the key distribution and the percentiles. */
#include <inttypes.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>

#include <cmocka.h>

#include "base/mem.h"
#include "loadtest/load/histogram.h"
#include "loadtest/load/random.h"
#include "loadtest/load/reply.h"
#include "loadtest/load/template.h"
#include "tests/unit/seed.h"

/* Scans an exact copy, so that a sanitizer sees any read past the end. */
static enum reply_status scan_prefix(struct reply_scanner *scanner, const char *bytes, size_t len) {
    char *copy = memcpy(mem_alloc(len), bytes, len);
    struct reply reply;
    enum reply_status status = reply_scan(scanner, (struct slice){copy, len}, &reply);
    free(copy);
    return status;
}

static void a_reply_is_whole_only_at_its_last_byte(void **state) {
    (void)state;
    static const char *const replies[] = {
        "+OK\r\n",
        "-ERR no\r\n",
        ":-12\r\n",
        "$-1\r\n",
        "*-1\r\n",
        "*0\r\n",
        "$0\r\n\r\n",
        "$10\r\n\r\n-ERR\r\n*1\r\n",
        "*3\r\n*2\r\n:1\r\n*0\r\n$-1\r\n$1\r\nx\r\n",
    };
    for (size_t i = 0; i < sizeof replies / sizeof *replies; i++) {
        struct reply_scanner scanner = {0};
        size_t whole = strlen(replies[i]);
        for (size_t len = 0; len < whole; len++)
            assert_int_equal(scan_prefix(&scanner, replies[i], len), REPLY_PARTIAL);
        assert_int_equal(scan_prefix(&scanner, replies[i], whole), REPLY_WHOLE);
    }
}

static void errors_inside_an_array_count_once_wherever_it_is_split(void **state) {
    (void)state;
    struct slice input = slice_of("*3\r\n$4\r\n-ERR\r\n-first\r\n*1\r\n-second\r\n+NEXT\r\n");
    size_t whole = input.len - strlen("+NEXT\r\n");
    for (size_t split = 0; split < whole; split++) {
        struct reply_scanner scanner = {0};
        struct reply reply;
        assert_int_equal(scan_prefix(&scanner, input.data, split), REPLY_PARTIAL);
        assert_int_equal(reply_scan(&scanner, input, &reply), REPLY_WHOLE);
        assert_int_equal(reply.bytes.len, whole);
        assert_int_equal(reply.errors, 2);
        assert_true(slice_equal(reply.first_error, slice_of("first")));
    }
}

static void what_is_not_resp_is_malformed(void **state) {
    (void)state;
    static const char *const inputs[] = {
        "HTTP/1.1 400", "$\r\n",  "$-\r\n",       "$-2\r\n",
        "*x\r\n",       "+OK\rx", "$1\r\nab\r\n", "*99999999999999999999\r\n",
    };
    for (size_t i = 0; i < sizeof inputs / sizeof *inputs; i++)
        assert_int_equal(scan_prefix(&(struct reply_scanner){0}, inputs[i], strlen(inputs[i])),
                         REPLY_MALFORMED);
}

static void assert_digits(uint64_t number) {
    char got[TEMPLATE_DIGITS + 1] = "", expected[32];
    template_patch(got, number);
    snprintf(expected, sizeof expected, "%012" PRIu64, number);
    assert_string_equal(got, expected);
}

static void key_digits_are_those_of_printf(void **state) {
    (void)state;
    struct random random = seeded_random();
    for (uint64_t group = 0; group < 10000; group++) {
        assert_digits(group * 100010001);
        assert_digits(random_below(&random, 1000000000000));
    }
}

static void keys_are_picked_in_proportion_to_their_weight(void **state) {
    (void)state;
    enum {
        KEYS = 20,
        PICKS = 200000
    };
    static const double exponents[] = {0, 0.5, 0.99, 1, 2.5};
    struct random random = seeded_random();
    for (size_t i = 0; i < sizeof exponents / sizeof *exponents; i++) {
        struct keyspace keys = keyspace_make(KEYS, exponents[i]);
        double picked[KEYS] = {0}, total_weight = 0;
        for (int pick = 0; pick < PICKS; pick++) {
            uint64_t key = keyspace_pick(&keys, &random);
            assert_in_range(key, 0, KEYS - 1);
            picked[key]++;
        }
        for (int key = 0; key < KEYS; key++)
            total_weight += pow(key + 1, -exponents[i]);
        for (int key = 0; key < KEYS; key++) {
            double expected = PICKS * pow(key + 1, -exponents[i]) / total_weight;
            assert_true(fabs(picked[key] - expected) < 6 * sqrt(expected)); /* six sigma */
        }
    }
}

static int ascending(const void *a, const void *b) {
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

static void merged_percentiles_are_within_one_percent(void **state) {
    (void)state;
    enum {
        SAMPLES = 1000
    };
    struct random random = seeded_random();
    struct histogram *halves = mem_alloc_zeroed(2, sizeof *halves);
    uint64_t samples[SAMPLES];
    for (int i = 0; i < SAMPLES; i++) {
        samples[i] = random_next(&random);
        samples[i] >>= random_below(&random, 64);
        histogram_record(&halves[i % 2], samples[i]);
    }
    histogram_merge(&halves[0], &halves[1]);
    qsort(samples, SAMPLES, sizeof *samples, ascending);

    for (int percent = 1; percent <= 100; percent++) {
        uint64_t exact_ns = samples[percent * SAMPLES / 100 - 1];
        double exact = (double)exact_ns / 1e6, got = histogram_percentile_ms(halves, percent);
        assert_true(got >= exact && got <= exact * 1.01);
    }
    assert_true(histogram_percentile_ms(halves, 0) == (double)samples[0] / 1e6);
    assert_true(histogram_percentile_ms(halves, 100) == (double)samples[SAMPLES - 1] / 1e6);
    free(halves);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reply_is_whole_only_at_its_last_byte),
        cmocka_unit_test(errors_inside_an_array_count_once_wherever_it_is_split),
        cmocka_unit_test(what_is_not_resp_is_malformed),
        cmocka_unit_test(key_digits_are_those_of_printf),
        cmocka_unit_test(keys_are_picked_in_proportion_to_their_weight),
        cmocka_unit_test(merged_percentiles_are_within_one_percent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
