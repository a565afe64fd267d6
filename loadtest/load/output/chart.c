#include "loadtest/load/output/chart.h"

#include <math.h>

#include "loadtest/load/output/words.h"

enum {
    WIDTH = 460,
    HEIGHT = 200,
    BAR_ROW_HEIGHT = 58,
    BAR_HEIGHT = 24,
    BAR_LABEL_CHARS = 40,
    PLOT_LEFT = 56,
    PLOT_RIGHT = WIDTH - 22,
    PLOT_TOP = 10,
    PLOT_BOTTOM = HEIGHT - 24,
    WORK_WIDTH = 940,
};

static const double SHORTEST_MS = 0.001; /* a logarithmic axis cannot reach 0 */

static const struct {
    double percent;
    const char *label;
} marks[] = {{50, "p50"},     {90, "p90"},       {99, "p99"},
             {99.9, "p99.9"}, {99.99, "p99.99"}, {100, "max"}};

enum {
    MARK_COUNT = sizeof marks / sizeof *marks
};

void chart_print_text(FILE *out, const char *text, size_t max_chars) {
    for (; *text && max_chars > 0; text++, max_chars--) {
        if (strchr("&<>\"'", *text))
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
    }
    if (*text)
        fputs("…", out);
}

static void open_svg(FILE *out, int width, int height, const char *label) {
    fprintf(out, "<svg viewBox='0 0 %d %d' role='img' aria-label='%s'>", width, height, label);
}

void chart_throughput(FILE *out, const struct comparison *comparison, size_t stream) {
    double highest = 0;
    for (size_t i = 0; i < comparison->count; i++)
        highest = fmax(highest, tally_rate(&comparison->results[i]->tallies[stream]));

    open_svg(out, WIDTH, (int)comparison->count * BAR_ROW_HEIGHT, "Requests per second");
    for (size_t i = 0; i < comparison->count; i++) {
        double rate = tally_rate(&comparison->results[i]->tallies[stream]);
        int top = (int)i * BAR_ROW_HEIGHT + 26;
        fprintf(out, "<text class='name' y='%d'>", top - 7);
        chart_print_text(out, comparison->results[i]->target->name, BAR_LABEL_CHARS);
        fprintf(out, "</text><text class='value' x='%d' y='%d' text-anchor='end'>%s</text>", WIDTH,
                top - 7, words_count(rate).text);
        fprintf(out, "<rect class='track' y='%d' width='%d' height='%d' rx='4'/>", top, WIDTH,
                BAR_HEIGHT);
        fprintf(out, "<rect class='s%zu' y='%d' width='%.1f' height='%d' rx='4'/>", i, top,
                highest > 0 ? WIDTH * rate / highest : 0, BAR_HEIGHT);
    }
    fputs("</svg>\n", out);
}

/* Powers of ten, in milliseconds. */
struct decades {
    int low, high;
};

static double log_latency(const struct histogram *latency, double percent) {
    return log10(fmax(histogram_percentile_ms(latency, percent), SHORTEST_MS));
}

static struct decades decades_of(const struct comparison *comparison, size_t stream) {
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < comparison->count; i++) {
        const struct histogram *latency = &comparison->results[i]->tallies[stream].latency;
        if (latency->count > 0) {
            low = fmin(low, log_latency(latency, marks[0].percent));
            high = fmax(high, log_latency(latency, 100));
        }
    }
    if (low > high)
        return (struct decades){0, 1};
    return (struct decades){(int)floor(low), (int)floor(high) + 1};
}

static double x_of(size_t mark) {
    return PLOT_LEFT + (double)mark * (PLOT_RIGHT - PLOT_LEFT) / (MARK_COUNT - 1);
}

static double y_of(struct decades range, double log_ms) {
    return PLOT_BOTTOM - (log_ms - range.low) * (PLOT_BOTTOM - PLOT_TOP) / (range.high - range.low);
}

static void draw_axes(FILE *out, struct decades range) {
    for (int decade = range.low; decade <= range.high; decade++) {
        double y = y_of(range, decade);
        fprintf(out, "<path class='grid' d='M%d %.1fH%d'/>", PLOT_LEFT, y, PLOT_RIGHT);
        fprintf(out, "<text x='%d' y='%.1f' text-anchor='end'>%s</text>", PLOT_LEFT - 10, y + 4,
                words_duration(pow(10, decade)).text);
    }
    for (size_t mark = 0; mark < MARK_COUNT; mark++)
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>", x_of(mark), HEIGHT - 5,
                marks[mark].label);
}

static void draw_curve(FILE *out, struct decades range, const struct histogram *latency,
                       size_t server) {
    fprintf(out, "<g class='s%zu'><polyline points='", server);
    for (size_t mark = 0; mark < MARK_COUNT; mark++)
        fprintf(out, "%.1f,%.1f ", x_of(mark),
                y_of(range, log_latency(latency, marks[mark].percent)));
    fputs("'/>", out);
    for (size_t mark = 0; mark < MARK_COUNT; mark++) {
        double percent = marks[mark].percent;
        fprintf(out, "<circle cx='%.1f' cy='%.1f' r='3.5'><title>%s: %s</title></circle>",
                x_of(mark), y_of(range, log_latency(latency, percent)), marks[mark].label,
                words_duration(histogram_percentile_ms(latency, percent)).text);
    }
    fputs("</g>", out);
}

void chart_latency(FILE *out, const struct comparison *comparison, size_t stream) {
    struct decades range = decades_of(comparison, stream);
    open_svg(out, WIDTH, HEIGHT, "Latency by percentile");
    draw_axes(out, range);
    for (size_t i = 0; i < comparison->count; i++) {
        const struct histogram *latency = &comparison->results[i]->tallies[stream].latency;
        if (latency->count > 0)
            draw_curve(out, range, latency, i);
    }
    fputs("</svg>\n", out);
}

void chart_work(FILE *out, const struct transactions *transactions) {
    double kept = transactions_kept_percent(transactions), split = WORK_WIDTH * kept / 100;
    open_svg(out, WORK_WIDTH, 40, "Work kept against work redone");
    fprintf(out,
            "<rect class='kept' width='%.1f' height='18'/>"
            "<rect class='redone' x='%.1f' width='%.1f' height='18'/>"
            "<text y='35'>kept %.1f%%</text>"
            "<text x='%d' y='35' text-anchor='end'>redone %.1f%%</text></svg>\n",
            split, split, WORK_WIDTH - split, kept, WORK_WIDTH, 100 - kept);
}
