#include "server/memory/figures.h"

#include "server/host/report.h"
#include "server/memory/clients.h"
#include "server/memory/gauge.h"
#include "stm/eviction.h"

static size_t startup_bytes;
static _Atomic size_t peak_bytes;

static size_t raise_peak(size_t bytes) {
    size_t peak = peak_bytes;
    while (peak < bytes && !atomic_compare_exchange_weak(&peak_bytes, &peak, bytes)) {
    }
    return peak < bytes ? bytes : peak;
}

void figures_note_startup(void) {
    startup_bytes = ledger_used_bytes();
}

void figures_note_peak(void) {
    raise_peak(ledger_used_bytes());
}

struct db_figures figures_of_db(const struct stm_map *map, uint32_t db) {
    struct stm_census census = stm_map_census(map, db);
    return (struct db_figures){census.keys, census.keys * STM_SLOT_BYTES,
                               census.keys_with_deadline * STM_REMINDER_BYTES};
}

struct memory_figures figures_gather(struct server_facts *facts) {
    size_t stream_bytes = (size_t)ledger_item(LEDGER_REPLICATION);
    size_t backlog_limit = (size_t)config_value(&facts->config->replication.backlog_bytes);
    struct memory_figures figures = {
        memory_measure(),
        .startup_bytes = startup_bytes,
        .uncounted_bytes = (size_t)gauge_uncounted_bytes(facts->config),
        .backlog_bytes = stream_bytes < backlog_limit ? stream_bytes : backlog_limit,
        .replica_bytes = figures_excess(stream_bytes, backlog_limit),
        .client_bytes = clients_bytes(&facts->clients),
        .client_count = facts->clients.count,
        .commit_buffer_bytes = (size_t)ledger_item(LEDGER_COMMIT_BUFFERS),
        .script_heap_bytes = (size_t)ledger_item(LEDGER_SCRIPT_HEAPS),
    };
    figures.peak_bytes = raise_peak(figures.usage.allocated_bytes);
    figures.overhead_bytes = startup_bytes + stream_bytes + figures.client_bytes +
                             figures.commit_buffer_bytes + figures.script_heap_bytes;
    for (uint32_t db = 0; db < stm_map_databases(facts->map); db++) {
        struct db_figures of_db = figures_of_db(facts->map, db);
        figures.keys += of_db.keys;
        figures.overhead_bytes += of_db.table_bytes + of_db.deadline_bytes;
    }
    figures.dataset_bytes = figures_excess(figures.usage.allocated_bytes, figures.overhead_bytes);
    return figures;
}

static void report_share(struct buffer *text, const char *name, size_t part, size_t whole) {
    buffer_printf(text, "%s:%.2f%%\r\n", name, 100 * figures_ratio(part, whole));
}

static void report_gap(struct buffer *text, const char *name, size_t outer, size_t inner) {
    buffer_printf(text, "%s_ratio:%.2f\r\n%s_bytes:%lld\r\n", name, figures_ratio(outer, inner),
                  name, (long long)outer - (long long)inner);
}

static void report_allocator(const struct memory_usage *usage, struct buffer *text) {
    size_t active = usage->allocator_active_bytes;
    size_t resident = usage->allocator_resident_bytes;
    report_number(text, "allocator_allocated", usage->allocator_allocated_bytes);
    report_number(text, "allocator_active", active);
    report_number(text, "allocator_resident", resident);
    report_gap(text, "allocator_frag", active, usage->allocator_allocated_bytes);
    report_gap(text, "allocator_rss", resident, active);
    report_gap(text, "rss_overhead", usage->resident_bytes, resident);
}

void figures_report(struct server_facts *facts, struct buffer *text) {
    const struct memory_config *settings = &facts->config->memory;
    struct memory_figures figures = figures_gather(facts);
    size_t used = figures.usage.allocated_bytes;
    report_bytes(text, "used_memory", used);
    report_bytes(text, "used_memory_rss", figures.usage.resident_bytes);
    report_bytes(text, "used_memory_peak", figures.peak_bytes);
    report_share(text, "used_memory_peak_perc", used, figures.peak_bytes);
    report_number(text, "used_memory_overhead", figures.overhead_bytes);
    report_number(text, "used_memory_startup", figures.startup_bytes);
    report_number(text, "used_memory_dataset", figures.dataset_bytes);
    report_share(text, "used_memory_dataset_perc", figures.dataset_bytes,
                 figures_excess(used, figures.startup_bytes));
    if (figures.usage.allocator_active_bytes > 0)
        report_allocator(&figures.usage, text);
    report_bytes(text, "total_system_memory", figures.usage.machine_bytes);
    report_bytes(text, "used_memory_lua", figures.script_heap_bytes);
    report_bytes(text, "used_memory_vm_total", figures.script_heap_bytes);
    report_bytes(text, "maxmemory", (size_t)config_value(&settings->limit_bytes));
    report_text(text, "maxmemory_policy", eviction_policy_names[config_value(&settings->policy)]);
    report_gap(text, "mem_fragmentation", figures.usage.resident_bytes, used);
    report_number(text, "mem_not_counted_for_evict", figures.uncounted_bytes);
    report_number(text, "mem_replication_backlog", figures.backlog_bytes);
    report_number(text, "mem_total_replication_buffers",
                  figures.backlog_bytes + figures.replica_bytes);
    report_number(text, "mem_clients_slaves", figures.replica_bytes);
    report_number(text, "mem_clients_normal", figures.client_bytes);
    report_number(text, "mem_cluster_links", 0);
    report_number(text, "mem_aof_buffer", figures.commit_buffer_bytes);
    report_text(text, "mem_allocator", memory_allocator_name());
    report_number(text, "active_defrag_running", 0);
}
