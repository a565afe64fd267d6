/* Where the memory goes, for INFO and MEMORY. Any thread may call. */
#pragma once

#include "server/host/memory.h"
#include "server/net/server.h"

struct db_figures {
    size_t keys;
    size_t table_bytes; /* both are estimates */
    size_t deadline_bytes;
};

struct memory_figures {
    struct memory_usage usage;
    size_t peak_bytes;
    size_t startup_bytes;
    size_t uncounted_bytes; /* towards maxmemory */
    size_t backlog_bytes;
    size_t replica_bytes; /* beyond the backlog */
    size_t client_bytes;
    size_t client_count;
    size_t commit_buffer_bytes;
    size_t script_heap_bytes;
    size_t keys;
    size_t overhead_bytes; /* all that is not keys and values */
    size_t dataset_bytes;
};

/* Once, before any data is loaded. */
void figures_note_startup(void);

/* The peak is the most that this, or figures_gather(), has seen. */
void figures_note_peak(void);

struct memory_figures figures_gather(struct server_facts *facts);
struct db_figures figures_of_db(const struct stm_map *map, uint32_t db);

static inline double figures_ratio(size_t part, size_t whole) {
    return whole ? (double)part / (double)whole : 0;
}

static inline size_t figures_excess(size_t bytes, size_t over) {
    return bytes > over ? bytes - over : 0;
}

/* INFO's Memory section. */
void figures_report(struct server_facts *facts, struct buffer *text);
