/* Results for a person at a terminal. */
#include "loadtest/load/output/output.h"
#include "loadtest/load/output/words.h"

static int name_width(const struct comparison *comparison) {
    size_t width = strlen("server");
    for (size_t i = 0; i < comparison->count; i++) {
        size_t len = strlen(comparison->results[i]->target->name);
        width = len > width ? len : width;
    }
    return (int)width;
}

/* printf() pads by bytes, and "µ" and "×" have two. */
static void print_cell(FILE *out, int width, const char *text) {
    for (const char *at = text; *at; at++)
        width += (*at & 0xc0) == 0x80;
    fprintf(out, " %*s", width, text);
}

static void print_row(FILE *out, const struct comparison *comparison, size_t server,
                      size_t stream) {
    static const double percentiles[] = {50, 99, 99.9, 100};
    const struct result *result = comparison->results[server];
    const struct tally *tally = &result->tallies[stream];
    fprintf(out, "  %-*s", name_width(comparison), result->target->name);
    print_cell(out, 11, words_count((double)tally->latency.count).text);
    print_cell(out, 11, words_count(tally_rate(tally)).text);
    for (size_t i = 0; i < sizeof percentiles / sizeof *percentiles; i++) {
        double ms = histogram_percentile_ms(&tally->latency, percentiles[i]);
        print_cell(out, 8, tally->latency.count ? words_duration(ms).text : "-");
    }
    if (server + 1 < comparison->count) {
        print_cell(out, 10, words_ratio(comparison_rate_ratio(comparison, server, stream)).text);
        print_cell(out, 9, words_ratio(comparison_p99_ratio(comparison, server, stream)).text);
    }
    if (tally_fell_behind(tally, &result->test->streams[stream]))
        fputs("  fell behind the rate", out);
    if (tally->retries)
        fprintf(out, "  retries: %s  least-served client: %s",
                words_count((double)tally->retries).text,
                words_count((double)tally->least_served).text);
    fputs(tally->complaint.len ? "  FAILED\n" : "\n", out);
}

void text_print(FILE *out, const struct comparison *comparison) {
    const struct test *test = comparison->test;
    for (size_t stream = 0; stream < test->stream_count; stream++) {
        fprintf(out, "%s%s: %s\n", stream ? "beside it, " : "", test->streams[stream].name,
                words_settings(&test->streams[stream]).text);
        fprintf(out, "  %-*s %11s %11s %8s %8s %8s %8s%s\n", name_width(comparison), "server",
                "requests", "per second", "p50", "p99", "p99.9", "max",
                comparison->count > 1 ? " rate ratio p99 ratio" : "");
        for (size_t server = 0; server < comparison->count; server++)
            print_row(out, comparison, server, stream);
    }
    for (size_t server = 0; server < comparison->count; server++) {
        const struct result *result = comparison->results[server];
        const struct transactions *transactions = &result->transactions;
        if (transactions->reported && (transactions->commits || transactions->rollbacks))
            fprintf(out, "%s reports %s\n", result->target->name,
                    words_transactions(transactions).text);
    }
    fputc('\n', out);
}

/* Starts as redis-benchmark's line does, for the scripts that read it. */
void text_print_quiet(FILE *out, const struct comparison *comparison) {
    for (size_t stream = 0; stream < comparison->test->stream_count; stream++) {
        for (size_t server = 0; server < comparison->count; server++) {
            const struct result *result = comparison->results[server];
            const struct tally *tally = &result->tallies[stream];
            fprintf(out, "%s: %.2f requests per second, p50=%.3f msec",
                    comparison->test->streams[stream].name, tally_rate(tally),
                    histogram_percentile_ms(&tally->latency, 50));
            if (comparison->count > 1)
                fprintf(out, " on %s (%s)", result->target->name,
                        words_ratio(comparison_rate_ratio(comparison, server, stream)).text);
            fputc('\n', out);
        }
    }
}
