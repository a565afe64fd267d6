#include "server/config/settings.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#include "protocol/words.h"
#include "server/config/kinds.h"
#include "server/host/cpus.h"
#include "stm/stm.h"

enum {
    MAX_THREADS = 128, /* of each sort */
    MIN_BUFFER_LIMIT_BYTES = 1 << 20,
};

const char *const settings_policy_names[] = {
    [STM_ABORT] = "abort", [STM_PARTIAL] = "partial", [STM_ADAPTIVE] = "adaptive", NULL};

#define FIELD(name) offsetof(struct config, name)

const struct setting settings_table[] = {
    {"port", &kind_integer, "6379", SETTING_FIXED, FIELD(port), 1, UINT16_MAX,
     .help = "The TCP port to listen on."},
    {"http-port", &kind_integer, "0", SETTING_FIXED, FIELD(http_port), 0, UINT16_MAX,
     .help = "The port of the live page, /metrics and /healthz; 0 for none."},
    {"bind", &kind_addresses, "127.0.0.1 -::1", SETTING_FIXED,
     .help = "Addresses to listen on: * and ::* mean all; one with a leading - may be missing."},
    {"tcp-backlog", &kind_integer, "511", SETTING_FIXED, FIELD(tcp_backlog), 0, INT32_MAX,
     .help = "Connections that may wait to be accepted."},
    {"databases", &kind_integer, "16", SETTING_FIXED, FIELD(databases), 1, STM_MAX_DATABASES,
     .help = "Databases that SELECT chooses among."},
    {"dir", &kind_directory, ".", SETTING_PROTECTED, .help = "The working directory."},
    {"io-threads", &kind_integer, NULL, SETTING_FIXED, FIELD(io_threads), 1, MAX_THREADS,
     .help = "Threads that serve connections and run short commands."},
    {"txn-workers", &kind_integer, NULL, SETTING_FIXED, FIELD(txn_workers), 1, MAX_THREADS,
     .help = "Threads that run long transactions."},
    {"txn-policy", &kind_choice, "adaptive", SETTING_LIVE, FIELD(txn_policy),
     .choices = settings_policy_names,
     .help = "What a conflict undoes: abort, partial or adaptive."},
    {"txn-inline-commands", &kind_integer, "64", SETTING_LIVE, FIELD(txn_inline_commands), 0,
     INT32_MAX, .help = "The longest MULTI block that runs without a worker; 0 for none."},
    {"txn-reserve-after", &kind_integer, "4", SETTING_LIVE, FIELD(txn_reserve_after), 0, INT32_MAX,
     .help = "Rollbacks after which a transaction reserves the keys that it reads; 0 for never."},
    {"maxclients", &kind_integer, "10000", SETTING_LIVE, FIELD(maxclients), 1, UINT32_MAX,
     .help = "Connections that may be open at once."},
    {"proto-max-bulk-len", &kind_bytes, "512mb", SETTING_LIVE, FIELD(proto_max_bulk_bytes),
     MIN_BUFFER_LIMIT_BYTES, STM_MAX_BYTES,
     .help = "The longest argument, and the longest string."},
    {"client-query-buffer-limit", &kind_bytes, "1gb", SETTING_LIVE, FIELD(query_buffer_limit_bytes),
     MIN_BUFFER_LIMIT_BYTES, INT64_MAX,
     .help = "Input that may wait to be run before its client is disconnected."},
    {"client-output-buffer-limit", &kind_output_limits,
     "normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60", SETTING_LIVE,
     .help =
         "Unsent replies that disconnect a client: HARD at once, SOFT after SECONDS; 0 is off."},
    {"notify-keyspace-events", &kind_event_classes, "", SETTING_LIVE, FIELD(notify_events),
     .help = "The keyspace events to publish, in Redis's letters."},

    {"list-max-listpack-size", &kind_integer, "-2", SETTING_LIVE, FIELD(list_max_listpack_size),
     INT32_MIN, INT32_MAX,
     .help = "The most elements in a packed list; -1 to -5 mean 4 to 64 KB instead."},
    {"hash-max-listpack-entries", &kind_integer, "512", SETTING_LIVE,
     FIELD(hash_max_listpack_entries), 0, INT64_MAX, .help = "The most fields in a packed hash."},
    {"hash-max-listpack-value", &kind_bytes, "64", SETTING_LIVE, FIELD(hash_max_listpack_value), 0,
     INT64_MAX, .help = "The longest field or value in a packed hash."},
    {"set-max-intset-entries", &kind_integer, "512", SETTING_LIVE, FIELD(set_max_intset_entries), 0,
     INT64_MAX, .help = "The most members in a packed set of integers."},
    {"set-max-listpack-entries", &kind_integer, "128", SETTING_LIVE,
     FIELD(set_max_listpack_entries), 0, INT64_MAX,
     .help = "The most members in any other packed set."},
    {"set-max-listpack-value", &kind_integer, "64", SETTING_LIVE, FIELD(set_max_listpack_value), 0,
     INT64_MAX, .help = "The longest member in a packed set."},
    {"zset-max-listpack-entries", &kind_integer, "128", SETTING_LIVE,
     FIELD(zset_max_listpack_entries), 0, INT64_MAX,
     .help = "The most members in a packed sorted set."},
    {"zset-max-listpack-value", &kind_bytes, "64", SETTING_LIVE, FIELD(zset_max_listpack_value), 0,
     INT64_MAX, .help = "The longest member in a packed sorted set."},
    {"stream-node-max-entries", &kind_integer, "100", SETTING_LIVE, FIELD(stream_node_max_entries),
     0, INT64_MAX, .help = "The most entries in one node of a stream; 0 for no limit."},
    {"stream-node-max-bytes", &kind_bytes, "4096", SETTING_LIVE, FIELD(stream_node_max_bytes), 0,
     INT64_MAX, .help = "The largest node of a stream; 0 for no limit."},
    {"hll-sparse-max-bytes", &kind_bytes, "3000", SETTING_LIVE, FIELD(hll_sparse_max_bytes), 0,
     INT64_MAX, .help = "The largest HyperLogLog that stays in the sparse format."},
    {"list-max-ziplist-size", &kind_integer, "-2", SETTING_LIVE, FIELD(list_max_listpack_size),
     INT32_MIN, INT32_MAX, .help = "An older name for list-max-listpack-size."},
    {"hash-max-ziplist-entries", &kind_integer, "512", SETTING_LIVE,
     FIELD(hash_max_listpack_entries), 0, INT64_MAX,
     .help = "An older name for hash-max-listpack-entries."},
    {"hash-max-ziplist-value", &kind_bytes, "64", SETTING_LIVE, FIELD(hash_max_listpack_value), 0,
     INT64_MAX, .help = "An older name for hash-max-listpack-value."},
    {"zset-max-ziplist-entries", &kind_integer, "128", SETTING_LIVE,
     FIELD(zset_max_listpack_entries), 0, INT64_MAX,
     .help = "An older name for zset-max-listpack-entries."},
    {"zset-max-ziplist-value", &kind_bytes, "64", SETTING_LIVE, FIELD(zset_max_listpack_value), 0,
     INT64_MAX, .help = "An older name for zset-max-listpack-value."},

    {"save", &kind_unimplemented, "", SETTING_LIVE},
    {"appendonly", &kind_unimplemented, "no", SETTING_LIVE},
    {"maxmemory", &kind_unimplemented, "0", SETTING_LIVE},
    {"maxmemory-policy", &kind_unimplemented, "noeviction", SETTING_LIVE},
    {"timeout", &kind_unimplemented, "0", SETTING_LIVE},
    {"protected-mode", &kind_unimplemented, "no", SETTING_LIVE},
    {"daemonize", &kind_unimplemented, "no", SETTING_FIXED},
    {"logfile", &kind_unimplemented, "", SETTING_FIXED},
    {0},
};

const size_t settings_count = sizeof settings_table / sizeof *settings_table - 1;

/* Keeps updates apart from each other and from settings_read(). Those who use one setting at a
 * time, through config_value(), do not take it. */
static pthread_mutex_t update_mutex = PTHREAD_MUTEX_INITIALIZER;

const struct setting *settings_find(struct slice name) {
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        if (slice_is(name, setting->name))
            return setting;
    }
    return NULL;
}

/* A list may also come as one value, with spaces in it. */
static bool parse_value(const struct setting *setting, struct config *config, struct slice value,
                        struct buffer *why) {
    struct arena arena = {0};
    struct slice *words;
    size_t count;
    if (!setting->kind->is_list || value.len == 0 || memchr(value.data, '\0', value.len) ||
        !words_split(value, &arena, &words, &count) || count == 0) {
        words = &value;
        count = 1;
    }
    bool parsed = setting->kind->parse(setting, config, words, count, why);
    arena_free(&arena);
    return parsed;
}

void settings_init(struct config *config) {
    *config = (struct config){0};
    int cpus = cpus_available();
    struct buffer threads = {0};
    buffer_printf(&threads, "%d", cpus < MAX_THREADS ? cpus : MAX_THREADS);

    struct buffer why = {0};
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        if (setting->kind != &kind_directory)
            parse_value(setting, config,
                        slice_of(setting->initial ? setting->initial : threads.data), &why);
    }
    assert(why.len == 0);
    buffer_free(&why);
    buffer_free(&threads);
}

void config_free(struct config *config) {
    while (config->bind_count > 0)
        free(config->bind[--config->bind_count]);
    free(config->file_path);
    config->file_path = NULL;
}

bool settings_assign(struct config *config, struct slice name, const struct slice *values,
                     size_t count, struct buffer *why) {
    const struct setting *setting = settings_find(name);
    if (setting == NULL) {
        buffer_printf(why, "unknown setting");
        return false;
    }
    if (count == 1)
        return parse_value(setting, config, values[0], why);
    if (count > 1 && setting->kind->is_list)
        return setting->kind->parse(setting, config, values, count, why);
    buffer_printf(why, count == 0 ? "a value is missing" : "only one value may be given");
    return false;
}

/* Why pair `index` is refused whatever its value, or NULL. */
static const char *objection(const struct setting *setting, const struct slice *pairs,
                             size_t index) {
    if (setting->change != SETTING_LIVE)
        return setting->change == SETTING_FIXED ? "can't set immutable config"
                                                : "can't set protected config";
    for (size_t i = 0; i < index; i++) {
        if (slice_is(pairs[2 * i], setting->name))
            return "duplicate parameter";
    }
    return NULL;
}

static bool check_names(const struct slice *pairs, size_t count, struct settings_refusal *refusal) {
    for (size_t i = 0; i < count; i++) {
        refusal->name = pairs[2 * i];
        const struct setting *setting = settings_find(pairs[2 * i]);
        refusal->is_unknown = setting == NULL;
        if (setting == NULL)
            return false;
        const char *cause = objection(setting, pairs, i);
        if (cause) {
            buffer_printf(&refusal->why, "%s", cause);
            return false;
        }
    }
    return true;
}

static bool parse_pairs(struct config *config, const struct slice *pairs, size_t count,
                        struct settings_refusal *refusal) {
    for (size_t i = 0; i < count; i++) {
        const struct setting *setting = settings_find(pairs[2 * i]);
        refusal->name = slice_of(setting->name);
        if (!parse_value(setting, config, pairs[2 * i + 1], &refusal->why))
            return false;
    }
    return true;
}

bool settings_update(struct config *config, const struct slice *pairs, size_t count,
                     struct settings_refusal *refusal) {
    /* A trial comes first, so that no thread ever acts on a value that is then taken back. */
    struct config trial = {0};
    bool is_valid =
        check_names(pairs, count, refusal) && parse_pairs(&trial, pairs, count, refusal);
    config_free(&trial);
    if (!is_valid)
        return false;

    pthread_mutex_lock(&update_mutex);
    is_valid = parse_pairs(config, pairs, count, refusal);
    pthread_mutex_unlock(&update_mutex);
    return is_valid;
}

void settings_read(const struct config *config, settings_visit_fn *visit, void *context) {
    struct buffer value = {0};
    pthread_mutex_lock(&update_mutex);
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        value.len = 0;
        setting->kind->show(setting, config, &value);
        visit(context, setting, buffer_slice(&value));
    }
    pthread_mutex_unlock(&update_mutex);
    buffer_free(&value);
}
