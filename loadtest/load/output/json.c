/* Results as JSON: a flat list, with an entry for each workload of each test on each server. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "loadtest/load/console.h"
#include "loadtest/load/output/output.h"

static void print_text(FILE *out, const char *name, const char *text) {
    fprintf(out, "\"%s\":\"", name);
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        fputc(*text, out);
    }
    fputs("\",", out);
}

static void print_number(FILE *out, const char *name, double value) {
    if (isnan(value))
        fprintf(out, "\"%s\":null,", name);
    else
        fprintf(out, "\"%s\":%.16g,", name, value);
}

static void print_latency(FILE *out, const struct histogram *latency) {
    fprintf(out,
            "\"latency_ms\":{\"mean\":%.6f,\"min\":%.6f,\"p50\":%.6f,\"p95\":%.6f,\"p99\":%.6f,"
            "\"p99.9\":%.6f,\"max\":%.6f},",
            histogram_mean_ms(latency), histogram_percentile_ms(latency, 0),
            histogram_percentile_ms(latency, 50), histogram_percentile_ms(latency, 95),
            histogram_percentile_ms(latency, 99), histogram_percentile_ms(latency, 99.9),
            histogram_percentile_ms(latency, 100));
}

static void print_failure(FILE *out, const struct buffer *complaint) {
    if (complaint->len == 0) {
        fputs("\"failure\":null,", out);
        return;
    }
    char *text = console_printable(buffer_slice(complaint));
    print_text(out, "failure", text);
    free(text);
}

static void print_transactions(FILE *out, const struct transactions *moved) {
    if (!moved->reported) {
        fputs("\"transactions\":null", out);
        return;
    }
    fprintf(out,
            "\"transactions\":{\"commits\":%" PRId64 ",\"rollbacks\":%" PRId64
            ",\"commands_kept\":%" PRId64 ",\"commands_redone\":%" PRId64 "}",
            moved->commits, moved->rollbacks, moved->commands_kept, moved->commands_redone);
}

static void print_entry(FILE *out, const struct comparison *comparison, size_t server,
                        size_t index) {
    const struct result *result = comparison->results[server];
    const struct stream *stream = &result->test->streams[index];
    const struct tally *tally = &result->tallies[index];
    fputc('{', out);
    print_text(out, "test", result->test->name);
    print_text(out, "workload", stream->name);
    print_text(out, "server", result->target->name);
    print_number(out, "clients", (double)stream->settings.clients);
    print_number(out, "pipeline", (double)stream->settings.pipeline);
    print_number(out, "requests", (double)tally->latency.count);
    print_number(out, "seconds", tally->seconds);
    print_number(out, "rps", tally_rate(tally));
    print_latency(out, &tally->latency);
    print_number(out, "errors", (double)tally->errors);
    print_number(out, "wrong", (double)tally->wrong);
    print_number(out, "retries", (double)tally->retries);
    print_number(out, "least_served", (double)tally->least_served);
    if (comparison->count > 1) {
        print_number(out, "rps_ratio", comparison_rate_ratio(comparison, server, index));
        print_number(out, "p99_ratio", comparison_p99_ratio(comparison, server, index));
    }
    print_failure(out, &tally->complaint);
    print_transactions(out, &result->transactions);
    fputc('}', out);
}

void json_print(FILE *out, const struct comparison *comparisons, size_t count, uint64_t seed) {
    fprintf(out, "{\"seed\":%" PRIu64 ",\"results\":[", seed);
    const char *separator = "";
    for (const struct comparison *each = comparisons; each < comparisons + count; each++) {
        for (size_t stream = 0; stream < each->test->stream_count; stream++) {
            for (size_t server = 0; server < each->count; server++) {
                fputs(separator, out);
                print_entry(out, each, server, stream);
                separator = ",";
            }
        }
    }
    fputs("]}\n", out);
}
