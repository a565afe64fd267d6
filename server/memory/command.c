/* MEMORY. */
#include "server/memory/command.h"

#include <inttypes.h>
#include <stdio.h>

#include "server/commands/argument.h"
#include "server/commands/lookup.h"
#include "server/memory/figures.h"

static bool parse_samples(struct call *call, size_t *samples) {
    for (size_t i = 3; i < call_argc(call); i += 2) {
        int64_t count = -1;
        if (argument_is(call, i, "samples") && i + 1 < call_argc(call) &&
            !argument_integer(call, i + 1, &count))
            return false;
        if (count < 0) {
            reply_syntax_error(call);
            return false;
        }
        *samples = count ? (size_t)count : SIZE_MAX;
    }
    return true;
}

static void run_usage(struct call *call) {
    size_t samples = VALUE_USUAL_SAMPLES;
    if (!parse_samples(call, &samples))
        return;
    struct stm_key key = call_key(call, 2);
    const struct stm_entry *entry = stm_read(call->txn, &key);
    if (entry == NULL)
        resp_null(call->out);
    else
        resp_integer(call->out,
                     (int64_t)(value_memory_bytes(entry, samples) + stm_entry_index_bytes(entry)));
}

/* ---- STATS ---- */

/* A map whose length is known only at its end. */
struct fields {
    struct resp_writer out;
    size_t count;
};

static struct resp_writer *add_field(struct fields *fields, const char *name) {
    fields->count++;
    resp_text(&fields->out, name);
    return &fields->out;
}

static void add_number(struct fields *fields, const char *name, size_t number) {
    resp_integer(add_field(fields, name), (int64_t)number);
}

static void add_gap(struct fields *fields, const char *ratio_name, const char *bytes_name,
                    size_t outer, size_t inner) {
    resp_double(add_field(fields, ratio_name), figures_ratio(outer, inner));
    add_number(fields, bytes_name, outer - inner);
}

static void add_databases(struct fields *fields, const struct stm_map *map) {
    for (uint32_t db = 0; db < stm_map_databases(map); db++) {
        struct db_figures figures = figures_of_db(map, db);
        if (figures.keys == 0)
            continue;
        char name[sizeof "db.4294967295"];
        snprintf(name, sizeof name, "db.%" PRIu32, db);
        struct resp_writer *out = add_field(fields, name);
        resp_map(out, 2);
        resp_text(out, "overhead.hashtable.main");
        resp_integer(out, (int64_t)figures.table_bytes);
        resp_text(out, "overhead.hashtable.expires");
        resp_integer(out, (int64_t)figures.deadline_bytes);
    }
}

static void add_allocator(struct fields *fields, const struct memory_usage *usage) {
    size_t active = usage->allocator_active_bytes;
    size_t resident = usage->allocator_resident_bytes;
    add_number(fields, "allocator.allocated", usage->allocator_allocated_bytes);
    add_number(fields, "allocator.active", active);
    add_number(fields, "allocator.resident", resident);
    add_gap(fields, "allocator-fragmentation.ratio", "allocator-fragmentation.bytes", active,
            usage->allocator_allocated_bytes);
    add_gap(fields, "allocator-rss.ratio", "allocator-rss.bytes", resident, active);
    add_gap(fields, "rss-overhead.ratio", "rss-overhead.bytes", usage->resident_bytes, resident);
    add_gap(fields, "fragmentation", "fragmentation.bytes", usage->resident_bytes,
            usage->allocated_bytes);
}

static void run_stats(struct call *call) {
    struct server_facts *facts = server_facts_of(call);
    struct memory_figures figures = figures_gather(facts);
    size_t used = figures.usage.allocated_bytes;
    size_t grown = figures_excess(used, figures.startup_bytes);
    struct fields fields = {.out.version = call->out->version};
    add_number(&fields, "peak.allocated", figures.peak_bytes);
    add_number(&fields, "total.allocated", used);
    add_number(&fields, "startup.allocated", figures.startup_bytes);
    add_number(&fields, "replication.backlog", figures.backlog_bytes);
    add_number(&fields, "clients.slaves", figures.replica_bytes);
    add_number(&fields, "clients.normal", figures.client_bytes);
    add_number(&fields, "cluster.links", 0);
    add_number(&fields, "aof.buffer", figures.commit_buffer_bytes);
    add_number(&fields, "lua.caches", figures.script_heap_bytes);
    add_databases(&fields, facts->map);
    add_number(&fields, "overhead.total", figures.overhead_bytes);
    add_number(&fields, "keys.count", figures.keys);
    add_number(&fields, "keys.bytes-per-key", figures.keys ? grown / figures.keys : 0);
    add_number(&fields, "dataset.bytes", figures.dataset_bytes);
    resp_double(add_field(&fields, "dataset.percentage"),
                100 * figures_ratio(figures.dataset_bytes, grown));
    resp_double(add_field(&fields, "peak.percentage"),
                100 * figures_ratio(used, figures.peak_bytes));
    add_allocator(&fields, &figures.usage);

    resp_map(call->out, fields.count);
    buffer_append(&call->out->buffer, fields.out.buffer.data, fields.out.buffer.len);
    buffer_free(&fields.out.buffer);
}

/* ---- DOCTOR ---- */

enum {
    MB = 1024 * 1024,
    NOTABLE_BYTES = 10 * MB, /* less than this is not worth a word */
    USUAL_CLIENT_BYTES = 200 * 1024,
};

static bool is_well_over(size_t bytes, size_t usual) {
    return bytes > usual + usual / 2 && bytes - usual > NOTABLE_BYTES;
}

static void diagnose(const struct memory_figures *figures, struct buffer *text) {
    const struct memory_usage *usage = &figures->usage;
    size_t used = usage->allocated_bytes;
    if (is_well_over(figures->peak_bytes, used))
        buffer_printf(text,
                      "- Use has fallen from a peak of %zu MB to %zu MB. The resident set may "
                      "stay larger for a while.\n",
                      figures->peak_bytes / MB, used / MB);
    if (is_well_over(usage->allocator_active_bytes, usage->allocator_allocated_bytes))
        buffer_printf(text,
                      "- %zu MB is free space between live values. New values of the same "
                      "sizes will fill it; a restart gives it back.\n",
                      (usage->allocator_active_bytes - usage->allocator_allocated_bytes) / MB);
    if (is_well_over(usage->allocator_resident_bytes, usage->allocator_active_bytes))
        buffer_printf(text,
                      "- The allocator holds %zu MB beyond what is in use. MEMORY PURGE gives "
                      "back what it can.\n",
                      (usage->allocator_resident_bytes - usage->allocator_active_bytes) / MB);
    if (is_well_over(figures->client_bytes, figures->client_count * USUAL_CLIENT_BYTES))
        buffer_printf(text,
                      "- Clients' buffers take %zu MB. CLIENT LIST shows whose, and "
                      "maxmemory-clients bounds them.\n",
                      figures->client_bytes / MB);
    if (figures->replica_bytes > NOTABLE_BYTES)
        buffer_printf(text, "- %zu MB is waiting for a replica that has fallen behind.\n",
                      figures->replica_bytes / MB);
    if (is_well_over(figures->script_heap_bytes, figures->dataset_bytes))
        buffer_printf(text, "- Scripts' heaps take %zu MB. script-memory-limit bounds each.\n",
                      figures->script_heap_bytes / MB);
}

static void run_doctor(struct call *call) {
    struct memory_figures figures = figures_gather(server_facts_of(call));
    struct buffer text = {0};
    diagnose(&figures, &text);
    if (text.len == 0)
        buffer_printf(&text, "Nothing about this server's memory needs attention.\n");
    resp_verbatim(call->out, buffer_slice(&text));
    buffer_free(&text);
}

/* ---- The rest ---- */

static void run_malloc_stats(struct call *call) {
    struct buffer text = {0};
    memory_describe_allocator(&text);
    resp_verbatim(call->out, buffer_slice(&text));
    buffer_free(&text);
}

static void run_purge(struct call *call) {
    if (memory_purge())
        resp_ok(call->out);
    else
        resp_error(call->out, "ERR Error purging dirty pages");
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "DOCTOR",
        "    Say in words whether anything about the server's memory needs attention.",
        "MALLOC-STATS",
        "    Give the allocator's own report.",
        "PURGE",
        "    Have the allocator give its unused pages back to the system.",
        "STATS",
        "    Break down the memory that is in use.",
        "USAGE <key> [SAMPLES <count>]",
        "    Count the bytes that a key and its value take. A large collection is judged from",
        "    <count> of its blocks: 5 by default, and all of them for 0.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"memory|doctor", run_doctor, 2, ROUTE_LOOP, .group = "server", .since = "4.0.0", .syntax = "",
     .summary = "Says whether anything about the server's memory needs attention."},
    {"memory|malloc-stats", run_malloc_stats, 2, ROUTE_LOOP, .group = "server", .since = "4.0.0",
     .syntax = "", .summary = "Gives the allocator's own report."},
    {"memory|purge", run_purge, 2, ROUTE_LOOP, .group = "server", .since = "4.0.0", .syntax = "",
     .summary = "Has the allocator give its unused pages back to the system."},
    {"memory|stats", run_stats, 2, ROUTE_LOOP, .group = "server", .since = "4.0.0", .syntax = "",
     .summary = "Breaks down the memory that is in use."},
    {"memory|usage", run_usage, -3, ROUTE_SHORT, CMD_READONLY, .keys = {2, 2, 1, KEY_RO},
     .group = "server", .since = "4.0.0", .syntax = "key [SAMPLES count:integer]",
     .summary = "Counts the bytes that a key and its value take."},
    {"memory|help", run_help, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE, .group = "server",
     .since = "4.0.0", .syntax = "", .summary = "Lists the subcommands of MEMORY."},
    {0},
};

const struct command memory_family[] = {
    {"memory", NULL, -2, ROUTE_SHORT, .subcommands = subcommands, .group = "server",
     .since = "4.0.0", .syntax = "", .summary = "Reports on memory."},
    {0},
};
