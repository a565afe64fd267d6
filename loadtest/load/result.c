#include "loadtest/load/result.h"

#include <math.h>

#include "base/mem.h"

static const double KEEPING_UP_SHARE = 0.9;

bool tally_fell_behind(const struct tally *tally, const struct stream *stream) {
    return tally->latency.count > 0 && tally_rate(tally) < stream->settings.rate * KEEPING_UP_SHARE;
}

void tally_merge(struct tally *into, const struct tally *from) {
    histogram_merge(&into->latency, &from->latency);
    into->errors += from->errors;
    into->wrong += from->wrong;
    into->retries += from->retries;
    into->seconds = fmax(into->seconds, from->seconds);
    if (into->complaint.len == 0 && from->complaint.len > 0)
        buffer_printf(&into->complaint, "%s", from->complaint.data);
}

struct result *result_new(const struct test *test, const struct target *target) {
    struct result *result =
        mem_alloc_zeroed(1, sizeof *result + test->stream_count * sizeof(struct tally));
    result->test = test;
    result->target = target;
    return result;
}

bool result_failed(const struct result *result) {
    for (size_t i = 0; i < result->test->stream_count; i++) {
        if (result->tallies[i].complaint.len > 0)
            return true;
    }
    return false;
}

void result_free(struct result *result) {
    for (size_t i = 0; i < result->test->stream_count; i++)
        buffer_free(&result->tallies[i].complaint);
    free(result);
}

static double ratio(double value, double base) {
    return base > 0 ? value / base : NAN;
}

double transactions_kept_percent(const struct transactions *transactions) {
    double kept = (double)transactions->commands_kept;
    return 100 * ratio(kept, kept + (double)transactions->commands_redone);
}

static const struct tally *baseline(const struct comparison *comparison, size_t stream) {
    return &comparison->results[comparison->count - 1]->tallies[stream];
}

double comparison_rate_ratio(const struct comparison *comparison, size_t server, size_t stream) {
    return ratio(tally_rate(&comparison->results[server]->tallies[stream]),
                 tally_rate(baseline(comparison, stream)));
}

double comparison_p99_ratio(const struct comparison *comparison, size_t server, size_t stream) {
    const struct histogram *latency = &comparison->results[server]->tallies[stream].latency;
    if (latency->count == 0)
        return NAN;
    return ratio(histogram_percentile_ms(latency, 99),
                 histogram_percentile_ms(&baseline(comparison, stream)->latency, 99));
}
