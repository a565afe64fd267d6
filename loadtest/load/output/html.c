/* The report: a summary, then a card for each test. It has no scripts and loads nothing. */
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "loadtest/load/console.h"
#include "loadtest/load/output/chart.h"
#include "loadtest/load/output/output.h"
#include "loadtest/load/output/words.h"

static const char head[] =
    "<!doctype html>\n<html lang='en'><head><meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width,initial-scale=1'>\n"
    "<title>capr-load report</title>\n<style>\n"
    ":root{color-scheme:light dark;--page:#f4f5f8;--card:#fff;--ink:#1a2030;--dim:#626b7f;"
    "--line:#e4e7ee;--good:#0d8a5f;--bad:#c9372c}\n"
    "@media(prefers-color-scheme:dark){:root{--page:#10131a;--card:#1a1f2a;--ink:#e8ebf2;"
    "--dim:#98a1b3;--line:#2b3242;--good:#3ecf9a;--bad:#ff8077}}\n"
    "body{margin:0 auto;padding:32px 20px;max-width:1000px;background:var(--page);"
    "color:var(--ink);font:15px/1.5 system-ui,sans-serif;overflow-wrap:anywhere}\n"
    "h1{margin:0;font-size:28px}h2{margin:0 0 8px;font-size:20px}h3{margin:20px 0 0;"
    "font-size:16px}p{margin:2px 0 12px;color:var(--dim)}\n"
    "section{margin:20px 0;padding:22px 28px;background:var(--card);border-radius:12px;"
    "border:1px solid var(--line);overflow-x:auto}\n"
    ".charts{display:grid;gap:8px 36px;margin-bottom:18px;"
    "grid-template-columns:repeat(auto-fit,minmax(300px,1fr))}\n"
    "figure{margin:0}figcaption,th{color:var(--dim);font-size:13px;font-weight:500}\n"
    "table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums}\n"
    "th,td{padding:7px 0 7px 14px;text-align:right;white-space:nowrap}"
    "td{border-top:1px solid var(--line)}\n"
    "th:first-child,td:first-child,.left{text-align:left;white-space:normal}"
    "th:first-child,td:first-child{padding-left:0}\n"
    "i{display:inline-block;width:10px;height:10px;margin-right:8px;border-radius:50%;"
    "background:var(--c)}\n"
    ".good{color:var(--good);font-weight:600}.bad{color:var(--bad);font-weight:600}\n"
    "svg{display:block;width:100%}text{fill:var(--dim);font-size:12px}\n"
    ".name,.value{fill:var(--ink);font-size:14px}.value{font-weight:600}\n"
    "rect,circle{fill:var(--c)}polyline{fill:none;stroke:var(--c);stroke-width:2.2}"
    ".grid{stroke:var(--line)}\n"
    ".track{--c:var(--page)}.kept{--c:var(--good)}.redone{--c:var(--bad)}\n"
    ".s0{--c:#3b76f0}.s1{--c:#f08c2e}.s2{--c:#9a62e0}.s3{--c:#17a8b8}.s4{--c:#e0569b}"
    ".s5{--c:#8a9a2b}.s6{--c:#a5714e}.s7{--c:#7b8598}\n"
    "</style></head><body>\n<h1>capr-load report</h1>\n";

static const double NOTABLE_RATIO = 1.05; /* a smaller difference is not coloured */

static void print_text(FILE *out, const char *text) {
    chart_print_text(out, text, SIZE_MAX);
}

static void print_server(FILE *out, const struct comparison *comparison, size_t server) {
    fprintf(out, "<i class='s%zu'></i>", server);
    print_text(out, comparison->results[server]->target->name);
}

static void print_ratio(FILE *out, double ratio, bool higher_is_better) {
    double gain = higher_is_better ? ratio : 1 / ratio;
    const char *class = gain > NOTABLE_RATIO ? "good" : gain < 1 / NOTABLE_RATIO ? "bad" : "";
    fprintf(out, "<td class='%s'>%s</td>", class, words_ratio(ratio).text);
}

static void print_summary_row(FILE *out, const struct comparison *comparison, size_t server,
                              size_t stream) {
    fputs("<tr><td>", out);
    print_text(out, comparison->test->streams[stream].name);
    if (stream > 0) {
        fputs(" beside ", out);
        print_text(out, comparison->test->streams[0].name);
    }
    fputs("</td><td class='left'>", out);
    print_server(out, comparison, server);
    fputs("</td>", out);
    if (result_failed(comparison->results[server]) ||
        result_failed(comparison->results[comparison->count - 1])) {
        fputs("<td class='bad' colspan='2'>a run failed</td>", out);
    } else {
        print_ratio(out, comparison_rate_ratio(comparison, server, stream), true);
        print_ratio(out, comparison_p99_ratio(comparison, server, stream), false);
    }
    fputs("</tr>\n", out);
}

static void print_summary(FILE *out, const struct comparison *comparisons, size_t count) {
    fputs("<section><h2>Against ", out);
    print_text(out, comparisons->results[comparisons->count - 1]->target->name);
    fputs("</h2><table><tr><th>workload</th><th class='left'>server</th>"
          "<th>throughput (higher is better)</th><th>p99 latency (lower is better)</th></tr>\n",
          out);
    for (const struct comparison *each = comparisons; each < comparisons + count; each++) {
        for (size_t stream = 0; stream < each->test->stream_count; stream++) {
            for (size_t server = 0; server + 1 < each->count; server++)
                print_summary_row(out, each, server, stream);
        }
    }
    fputs("</table></section>\n", out);
}

static void print_figures(FILE *out, const struct comparison *comparison, size_t server,
                          size_t stream) {
    static const double percentiles[] = {50, 99, 99.9, 100};
    const struct tally *tally = &comparison->results[server]->tallies[stream];
    fputs("<tr><td>", out);
    print_server(out, comparison, server);
    fprintf(out, "</td><td>%s</td><td>%s</td>", words_count((double)tally->latency.count).text,
            words_count(tally_rate(tally)).text);
    for (size_t i = 0; i < sizeof percentiles / sizeof *percentiles; i++) {
        double ms = histogram_percentile_ms(&tally->latency, percentiles[i]);
        fprintf(out, "<td>%s</td>", tally->latency.count ? words_duration(ms).text : "-");
    }
    fprintf(out, "<td>%s</td><td>%s</td></tr>\n", words_count((double)tally->retries).text,
            words_count((double)tally->errors).text);
    if (tally_fell_behind(tally, &comparison->test->streams[stream]))
        fputs("<tr><td colspan='9'>It fell behind the rate that was asked for.</td></tr>\n", out);
    if (tally->complaint.len > 0) {
        char *complaint = console_printable(buffer_slice(&tally->complaint));
        fputs("<tr><td class='bad' colspan='9'>Failed: ", out);
        print_text(out, complaint);
        fputs("</td></tr>\n", out);
        free(complaint);
    }
}

static void print_stream(FILE *out, const struct comparison *comparison, size_t index) {
    const struct stream *stream = &comparison->test->streams[index];
    fputs(index == 0 ? "<h2>" : "<h3>Beside it: ", out);
    print_text(out, stream->name);
    fprintf(out, "%s<p>%s</p>\n", index == 0 ? "</h2>" : "</h3>", words_settings(stream).text);
    fputs("<div class='charts'><figure><figcaption>Requests per second</figcaption>", out);
    chart_throughput(out, comparison, index);
    fputs("</figure><figure><figcaption>Latency, on a logarithmic scale</figcaption>", out);
    chart_latency(out, comparison, index);
    fputs("</figure></div>\n<table><tr><th>server</th><th>requests</th><th>per second</th>"
          "<th>p50</th><th>p99</th><th>p99.9</th><th>max</th><th>retries</th><th>errors</th>"
          "</tr>\n",
          out);
    for (size_t server = 0; server < comparison->count; server++)
        print_figures(out, comparison, server, index);
    fputs("</table>\n", out);
}

static void print_test(FILE *out, const struct comparison *comparison) {
    fputs("<section>", out);
    for (size_t stream = 0; stream < comparison->test->stream_count; stream++)
        print_stream(out, comparison, stream);
    for (size_t server = 0; server < comparison->count; server++) {
        const struct transactions *moved = &comparison->results[server]->transactions;
        if (!moved->reported || (moved->commits == 0 && moved->rollbacks == 0))
            continue;
        fputs("<h3>Transactions on ", out);
        print_text(out, comparison->results[server]->target->name);
        fprintf(out, "</h3><p>%s</p>", words_transactions(moved).text);
        if (!isnan(transactions_kept_percent(moved)))
            chart_work(out, moved);
    }
    fputs("</section>\n", out);
}

void html_print(FILE *out, const struct comparison *comparisons, size_t count, size_t rounds) {
    char date[sizeof "2000-01-01 00:00 UTC"] = "";
    struct tm now;
    if (gmtime_r(&(time_t){time(NULL)}, &now))
        strftime(date, sizeof date, "%Y-%m-%d %H:%M UTC", &now);
    fprintf(out, "%s<p>%s · capr-load " CAPR_VERSION " · ", head, date);
    if (rounds > 1)
        fprintf(out, "the median of %zu rounds</p>\n", rounds);
    else
        fputs("one round</p>\n", out);

    if (comparisons->count > 1)
        print_summary(out, comparisons, count);
    for (size_t i = 0; i < count; i++)
        print_test(out, &comparisons[i]);
    fputs("</body></html>\n", out);
}
