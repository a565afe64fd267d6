#include "server/admin/command_stats.h"

#include <inttypes.h>

#include "server/commands/table.h"

typedef void visit_fn(void *context, const struct command *command,
                      const struct command_totals *totals);

static void add_loops(const struct server_facts *facts, const struct command *command,
                      struct command_totals *totals) {
    for (const struct stats *stats = facts->stats.first; stats; stats = stats->next)
        meter_read(&stats->meter, command, totals);
}

struct command_totals command_stats_sum(const struct server_facts *facts, enum command_flag flag) {
    struct command_totals totals = {0};
    for (size_t i = 0; i < command_table_size(); i++) {
        if (command_table_at(i)->flags & flag)
            add_loops(facts, command_table_at(i), &totals);
    }
    return totals;
}

static void visit_one(const struct server_facts *facts, const struct command *command,
                      visit_fn *visit, void *context) {
    struct command_totals totals = {0};
    add_loops(facts, command, &totals);
    if (totals.calls || totals.rejected)
        visit(context, command, &totals);
}

static void visit_used(const struct server_facts *facts, visit_fn *visit, void *context) {
    for (size_t i = 0; i < command_table_size(); i++) {
        const struct command *command = command_table_at(i);
        visit_one(facts, command, visit, context);
        for (const struct command *child = command->subcommands; child && child->name; child++)
            visit_one(facts, child, visit, context);
    }
}

/* ---- INFO commandstats ---- */

static void report_calls(void *text, const struct command *command,
                         const struct command_totals *totals) {
    buffer_printf(text,
                  "cmdstat_%s:calls=%" PRIu64 ",usec=%.0f,usec_per_call=%.2f,"
                  "rejected_calls=%" PRIu64 ",failed_calls=%" PRIu64 "\r\n",
                  command->name, totals->calls, totals->time_us,
                  totals->calls ? totals->time_us / (double)totals->calls : 0, totals->rejected,
                  totals->failed);
}

void command_stats_report_calls(struct server_facts *facts, struct buffer *text) {
    visit_used(facts, report_calls, text);
}

/* ---- INFO latencystats ---- */

struct percentile_report {
    struct buffer *text;
    const char *percents;
};

static void report_percentiles(void *context, const struct command *command,
                               const struct command_totals *totals) {
    const struct percentile_report *report = context;
    if (latency_count(totals->times) == 0)
        return;
    buffer_printf(report->text, "latency_percentiles_usec_%s:", command->name);
    char *end;
    for (const char *at = report->percents; *at; at = end) {
        double percent = strtod(at, &end);
        buffer_printf(report->text, "p%.9g=%" PRIu64 ".000%s", percent,
                      latency_percentile_us(totals->times, percent), *end ? "," : "");
    }
    buffer_printf(report->text, "\r\n");
}

void command_stats_report_percentiles(struct server_facts *facts, struct buffer *text) {
    const struct observing_config *config = &facts->config->observing;
    struct buffer percents = config_text(&config->percentiles);
    if (config_value(&config->keeps_histograms) && percents.len)
        visit_used(facts, report_percentiles, &(struct percentile_report){text, percents.data});
    buffer_free(&percents);
}

/* ---- LATENCY HISTOGRAM ---- */

struct histogram_reply {
    const struct slice *names;
    size_t name_count;
    struct resp_writer entries;
    size_t count;
};

static bool is_named(const struct histogram_reply *reply, const struct command *command) {
    const struct command *top =
        command_find_original((struct slice){command->name, strcspn(command->name, "|")});
    for (size_t i = 0; i < reply->name_count; i++) {
        if (slice_is(reply->names[i], command->name) || slice_is(reply->names[i], top->name))
            return true;
    }
    return reply->name_count == 0;
}

/* Buckets double, and each counts those below it too. One that adds nothing is left out. */
static void write_buckets(struct resp_writer *out, const struct command_totals *totals) {
    struct resp_writer pairs = {.version = out->version};
    size_t count = 0;
    uint64_t seen = 0;
    uint64_t written = 0;
    for (unsigned bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
        uint64_t bound_us = latency_bound_us(bucket);
        seen += totals->times[bucket];
        if (seen == written || ((bound_us & (bound_us - 1)) && bucket + 1 < LATENCY_BUCKETS))
            continue;
        resp_integer(&pairs, (int64_t)bound_us);
        resp_integer(&pairs, (int64_t)seen);
        written = seen;
        count++;
    }
    resp_map(out, count);
    buffer_append(&out->buffer, pairs.buffer.data, pairs.buffer.len);
    buffer_free(&pairs.buffer);
}

static void write_histogram(void *context, const struct command *command,
                            const struct command_totals *totals) {
    struct histogram_reply *reply = context;
    if (latency_count(totals->times) == 0 || !is_named(reply, command))
        return;
    reply->count++;
    resp_text(&reply->entries, command->name);
    resp_map(&reply->entries, 2);
    resp_text(&reply->entries, "calls");
    resp_integer(&reply->entries, (int64_t)latency_count(totals->times));
    resp_text(&reply->entries, "histogram_usec");
    write_buckets(&reply->entries, totals);
}

void command_stats_write_histograms(const struct server_facts *facts, const struct slice *names,
                                    size_t name_count, struct resp_writer *out) {
    struct histogram_reply reply = {names, name_count, .entries.version = out->version};
    visit_used(facts, write_histogram, &reply);
    resp_map(out, reply.count);
    buffer_append(&out->buffer, reply.entries.buffer.data, reply.entries.buffer.len);
    buffer_free(&reply.entries.buffer);
}
