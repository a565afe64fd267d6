#include "server/script/scripting.h"

#include "server/commands/table.h"
#include "server/exec/workers.h"
#include "server/host/report.h"
#include "server/script/cache.h"
#include "server/script/families.h"
#include "server/script/libraries.h"

void scripting_register_commands(void) {
    command_table_add(eval_family);
    command_table_add(script_family);
    command_table_add(function_family);
}

static void report_memory(struct buffer *text) {
    struct cache_size cache = cache_size();
    struct catalog *catalog = libraries_catalog();
    report_number(text, "used_memory_scripts_eval", cache.bytes);
    report_number(text, "number_of_cached_scripts", cache.scripts);
    report_number(text, "number_of_functions", catalog->function_count);
    report_number(text, "number_of_libraries", catalog->library_count);
    report_number(text, "used_memory_functions", catalog->bytes);
    report_bytes(text, "used_memory_scripts", cache.bytes + catalog->bytes);
    catalog_release(catalog);
}

static bool start(struct server_facts *facts, void **workers) {
    *workers = facts->workers;
    return true;
}

static void report(void *workers, const char *section, struct buffer *text) {
    if (strcmp(section, "Memory") == 0) {
        report_memory(text);
    } else if (strcmp(section, "Transactions") == 0) {
        report_number(text, "txn_running_scripts", workers_count_scripts(workers));
        report_number(text, "txn_worker_threads", workers_count(workers));
    }
}

const struct service scripting_service = {start, .report = report};
