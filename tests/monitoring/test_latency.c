/* The latency histograms, and the history that is made from them. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "server/host/clock.h"
#include "server/http/history.h"

enum {
    SECOND_US = 1000 * 1000
};

static unsigned bucket_taken_by(int64_t time_us) {
    struct latency latency = {.burst_started_us = time_us};
    latency_end_transaction(&latency, 0, 0);
    unsigned bucket = 0;
    while (latency.histograms[LATENCY_WORKER].counts[bucket] == 0)
        bucket++;
    return bucket;
}

static void each_bound_is_the_last_time_in_its_bucket(void **state) {
    (void)state;
    for (unsigned bucket = 0; bucket < LATENCY_BUCKETS - 1; bucket++) {
        int64_t bound_us = (int64_t)latency_bound_us(bucket);
        assert_int_equal(bucket_taken_by(bound_us), bucket);
        assert_int_equal(bucket_taken_by(bound_us + 1), bucket + 1);
        assert_true(4 * (int64_t)latency_bound_us(bucket + 1) <= 5 * bound_us || bound_us < 4);
    }
    assert_int_equal(bucket_taken_by(-5), 0);
    assert_int_equal(bucket_taken_by(INT64_MAX), LATENCY_BUCKETS - 1);
}

static void the_time_for_which_a_request_was_parked_counts(void **state) {
    (void)state;
    struct latency latency = {.burst_started_us = clock_unix_us() - 5 * SECOND_US};
    int64_t parked_since_us = 0;
    for (int refusal = 0; refusal < 2; refusal++) {
        latency_end_burst(&latency, 0, true, &parked_since_us);
        latency.burst_started_us = clock_unix_us();
    }
    latency_end_burst(&latency, 1, false, &parked_since_us);
    assert_true(latency.histograms[LATENCY_SHORT].total_us >= 5 * SECOND_US);
    assert_int_equal(parked_since_us, 0);
}

static void a_sample_has_the_percentiles_of_its_own_period(void **state) {
    (void)state;
    static struct history history;
    history_init(&history, 0);
    struct counters counters = {0};
    uint64_t *counts = counters.latency[LATENCY_SHORT].counts;
    counts[70] = 1000;
    history_add(&history, &counters, 1000);
    counts[10] += 50;
    counts[20] += 49;
    counts[30] += 1;
    history_add(&history, &counters, 2500);

    const struct history_sample *sample = history_at(&history, 1);
    assert_int_equal(sample->duration_ms, 1500);
    assert_int_equal(sample->p50_us[LATENCY_SHORT], latency_bound_us(10));
    assert_int_equal(sample->p99_us[LATENCY_SHORT], latency_bound_us(20));
    assert_int_equal(sample->p99_us[LATENCY_WORKER], 0);
}

static void after_a_reset_a_sample_counts_from_zero(void **state) {
    (void)state;
    static struct history history;
    history_init(&history, 0);
    history_add(&history, &(struct counters){.server[STAT_COMMANDS] = 900}, 1000);
    history_add(&history, &(struct counters){.server[STAT_COMMANDS] = 7}, 2000);
    assert_int_equal(history_at(&history, 1)->commands, 7);
}

static void the_oldest_samples_make_way(void **state) {
    (void)state;
    static struct history history;
    history_init(&history, 0);
    struct counters counters = {0};
    for (int64_t second = 1; second <= HISTORY_SAMPLES + 5; second++) {
        counters.server[STAT_COMMANDS] += (uint64_t)second;
        history_add(&history, &counters, 1000 * second);
    }
    assert_int_equal(history_count(&history), HISTORY_SAMPLES);
    for (size_t i = 0; i < HISTORY_SAMPLES; i++)
        assert_int_equal(history_at(&history, i)->commands, i + 6);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_bound_is_the_last_time_in_its_bucket),
        cmocka_unit_test(the_time_for_which_a_request_was_parked_counts),
        cmocka_unit_test(a_sample_has_the_percentiles_of_its_own_period),
        cmocka_unit_test(after_a_reset_a_sample_counts_from_zero),
        cmocka_unit_test(the_oldest_samples_make_way),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
