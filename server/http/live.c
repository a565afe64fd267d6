#include "server/http/live.h"

#include <inttypes.h>

#include "server/config/settings.h"
#include "server/exec/conflicts.h"
#include "server/host/memory.h"

enum {
    SHOWN_KEYS = 10
};

/* ---- JSON: every value is written with a comma after it, and the last comma is taken back ---- */

static void close_with(struct buffer *json, char bracket) {
    if (json->data[json->len - 1] == ',')
        json->len--;
    buffer_printf(json, "%c,", bracket);
}

static void add_number(struct buffer *json, const char *name, uint64_t value) {
    buffer_printf(json, "\"%s\":%" PRIu64 ",", name, value);
}

/* A key need not be UTF-8, so each byte becomes the character with the same number. */
static void add_bytes(struct buffer *json, const char *name, struct slice bytes) {
    buffer_printf(json, "\"%s\":\"", name);
    for (size_t i = 0; i < bytes.len; i++) {
        unsigned char byte = (unsigned char)bytes.data[i];
        if (byte < ' ' || byte > '~' || strchr("\"\\<>&", byte))
            buffer_printf(json, "\\u%04x", byte);
        else
            buffer_append(json, &byte, 1);
    }
    buffer_printf(json, "\",");
}

/* ---- The parts ---- */

static void add_server(struct buffer *json, const struct server_facts *facts) {
    const struct config *config = facts->config;
    add_bytes(json, "version", slice_of(CAPR_VERSION));
    add_bytes(json, "policy", slice_of(settings_policy_names[config_value(&config->txn_policy)]));
    add_number(json, "uptime_s", counters_uptime_s(facts));
    add_number(json, "clients", facts->clients.count);
    add_number(json, "memory_bytes", memory_measure().allocated_bytes);
}

static void add_totals(struct buffer *json, const struct server_facts *facts) {
    struct counters counters = counters_read(facts);
    buffer_printf(json, "\"totals\":{");
    add_number(json, "commands", counters.server[STAT_COMMANDS]);
    add_number(json, "commits", counters.server[STAT_BLOCKS_COMMITTED]);
    add_number(json, "rollbacks", counters.rollbacks);
    add_number(json, "kept", counters.engine[STM_COUNT_STEPS_KEPT]);
    add_number(json, "redone", counters.engine[STM_COUNT_STEPS_UNDONE]);
    close_with(json, '}');
}

static void add_sample(struct buffer *json, const struct history_sample *sample) {
    buffer_printf(json, "{");
    add_number(json, "ms", sample->duration_ms);
    add_number(json, "commands", sample->commands);
    add_number(json, "commits", sample->commits);
    add_number(json, "rollbacks", sample->rollbacks);
    add_number(json, "kept", sample->kept);
    add_number(json, "redone", sample->redone);
    add_number(json, "short_p50_us", sample->p50_us[LATENCY_SHORT]);
    add_number(json, "short_p99_us", sample->p99_us[LATENCY_SHORT]);
    add_number(json, "worker_p50_us", sample->p50_us[LATENCY_WORKER]);
    add_number(json, "worker_p99_us", sample->p99_us[LATENCY_WORKER]);
    close_with(json, '}');
}

static void add_history(struct buffer *json, const struct history *history) {
    buffer_printf(json, "\"history\":[");
    for (size_t i = 0; i < history_count(history); i++)
        add_sample(json, history_at(history, i));
    close_with(json, ']');
}

static void add_positions(struct buffer *json, const struct conflicts *conflicts) {
    uint64_t counts[CONFLICT_POSITIONS];
    conflicts_by_position(conflicts, counts);
    buffer_printf(json, "\"positions\":[");
    for (size_t i = 0; i < CONFLICT_POSITIONS; i++)
        buffer_printf(json, "%" PRIu64 ",", counts[i]);
    close_with(json, ']');
}

static void add_keys(struct buffer *json, const struct conflicts *conflicts) {
    struct conflict_key keys[SHOWN_KEYS];
    size_t count = conflicts_worst_keys(conflicts, keys, SHOWN_KEYS);
    buffer_printf(json, "\"keys\":[");
    for (const struct conflict_key *key = keys; key < keys + count; key++) {
        buffer_printf(json, "{");
        add_bytes(json, "key", conflict_key_name(key));
        add_number(json, "length", key->name_len);
        add_number(json, "db", key->db);
        add_number(json, "conflicts", key->conflicts);
        close_with(json, '}');
    }
    close_with(json, ']');
}

void live_write(struct buffer *json, const struct server_facts *facts,
                const struct history *history) {
    buffer_printf(json, "{");
    add_server(json, facts);
    add_totals(json, facts);
    add_positions(json, facts->stats.conflicts);
    add_keys(json, facts->stats.conflicts);
    add_history(json, history);
    close_with(json, '}');
    json->data[json->len - 1] = '\n';
}
