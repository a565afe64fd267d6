/* Results as CSV. The first eight columns are redis-benchmark's. */
#include <inttypes.h>
#include <math.h>

#include "loadtest/load/output/output.h"

void csv_print_header(FILE *out) {
    fputs("\"test\",\"rps\",\"avg_latency_ms\",\"min_latency_ms\",\"p50_latency_ms\","
          "\"p95_latency_ms\",\"p99_latency_ms\",\"max_latency_ms\",\"p999_latency_ms\","
          "\"requests\",\"errors\",\"retries\",\"rollbacks\",\"commands_kept\","
          "\"commands_redone\",\"rps_ratio\",\"server\",\"mix\"\n",
          out);
}

static void print_text(FILE *out, const char *text, char after) {
    fputc('"', out);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
    }
    fprintf(out, "\"%c", after);
}

/* NAN leaves the cell empty. */
static void print_number(FILE *out, double value, int decimals) {
    if (isnan(value))
        fputs("\"\",", out);
    else
        fprintf(out, "\"%.*f\",", decimals, value);
}

static void print_row(FILE *out, const struct comparison *comparison, size_t server,
                      size_t stream) {
    static const double percentiles[] = {0, 50, 95, 99, 100, 99.9};
    const struct result *result = comparison->results[server];
    const struct tally *tally = &result->tallies[stream];
    const struct transactions *moved = &result->transactions;
    print_text(out, result->test->streams[stream].name, ',');
    print_number(out, tally_rate(tally), 2);
    print_number(out, histogram_mean_ms(&tally->latency), 3);
    for (size_t i = 0; i < sizeof percentiles / sizeof *percentiles; i++)
        print_number(out, histogram_percentile_ms(&tally->latency, percentiles[i]), 3);
    fprintf(out, "\"%" PRIu64 "\",\"%" PRIu64 "\",\"%" PRIu64 "\",", tally->latency.count,
            tally->errors, tally->retries);
    print_number(out, moved->reported ? (double)moved->rollbacks : NAN, 0);
    print_number(out, moved->reported ? (double)moved->commands_kept : NAN, 0);
    print_number(out, moved->reported ? (double)moved->commands_redone : NAN, 0);
    bool compared = comparison->count > 1;
    print_number(out, compared ? comparison_rate_ratio(comparison, server, stream) : NAN, 4);
    print_text(out, result->target->name, ',');
    print_text(out, result->test->name, '\n');
}

void csv_print(FILE *out, const struct comparison *comparison) {
    for (size_t stream = 0; stream < comparison->test->stream_count; stream++) {
        for (size_t server = 0; server < comparison->count; server++)
            print_row(out, comparison, server, stream);
    }
}
