#include "server/storage/rdb/install.h"

#include "server/values/hash/hash.h"
#include "server/values/list/list.h"
#include "server/values/set/set.h"
#include "server/values/string_value.h"
#include "server/values/zset/zset.h"
#include "stm/eviction.h"

enum {
    MOST_IDLE_S = (1 << STM_STAMP_BITS) - 24 * 60 * 60, /* so that it does not wrap at once */
};

static size_t limit(const _Atomic int64_t *setting) {
    return (size_t)config_value(setting);
}

static void install_list(struct stm_txn *txn, const struct stm_key *key,
                         const struct rdb_value *value, const struct config *config) {
    struct list list = {txn, *key, NULL, config_value(&config->list_max_listpack_size)};
    list_store(&list, buffer_slice(&value->pack), value->pack_count);
}

static void install_set(struct stm_txn *txn, const struct stm_key *key,
                        const struct rdb_value *value, const struct config *config) {
    size_t count = strings_count(&value->strings);
    struct pack_element *members = stm_scratch(txn, count * sizeof *members);
    for (size_t i = 0; i < count; i++)
        members[i] = pack_string(strings_of(&value->strings)[i]);
    struct set_limits limits = {limit(&config->set_max_intset_entries),
                                limit(&config->set_max_listpack_entries),
                                limit(&config->set_max_listpack_value)};
    set_store(txn, key, members, count, &limits);
}

static void install_zset(struct stm_txn *txn, const struct stm_key *key,
                         const struct rdb_value *value, const struct config *config) {
    zset_store(txn, key, (const struct zset_member *)value->members.data,
               value->members.len / sizeof(struct zset_member),
               (struct zset_limits){limit(&config->zset_max_listpack_entries),
                                    limit(&config->zset_max_listpack_value)});
}

static bool install_hash(struct stm_txn *txn, const struct stm_key *key,
                         const struct rdb_value *value, const struct config *config) {
    struct hash_limits limits = {limit(&config->hash_max_listpack_entries),
                                 limit(&config->hash_max_listpack_value)};
    const struct slice *strings = strings_of(&value->strings);
    const int64_t *deadlines = (const int64_t *)value->deadlines.data;
    struct hash hash;
    hash_open(&hash, txn, key, NULL);
    if (value->deadlines.len == 0)
        hash_store(&hash, strings, strings_count(&value->strings), &limits);

    for (size_t i = 0; i < value->deadlines.len / sizeof *deadlines; i++) {
        if (deadlines[i] < stm_cutoff(txn) || deadlines[i] <= 0)
            continue;
        struct hash_field field;
        hash_put(&hash, strings[2 * i], strings[2 * i + 1], STM_NO_DEADLINE, &limits);
        if (deadlines[i] != STM_NO_DEADLINE && hash_get(&hash, strings[2 * i], &field))
            hash_set_deadline(&hash, &field, deadlines[i]);
    }
    return hash.entry != NULL;
}

bool install_value(struct stm_txn *txn, const struct stm_key *key, const struct rdb_value *value,
                   int64_t deadline_ms, const struct config *config) {
    switch (value->type) {
    case TYPE_STRING:
        string_put(txn, key, value->string, KIND_STRING, deadline_ms);
        return true;
    case TYPE_STREAM:
        stm_put_object(txn, key, KIND_STREAM, deadline_ms, &value->stream->object);
        return true;
    case TYPE_LIST:
        install_list(txn, key, value, config);
        break;
    case TYPE_SET:
        install_set(txn, key, value, config);
        break;
    case TYPE_ZSET:
        install_zset(txn, key, value, config);
        break;
    default:
        if (!install_hash(txn, key, value, config))
            return false;
    }
    if (deadline_ms != STM_NO_DEADLINE)
        value_set_deadline(txn, key, stm_read(txn, key), deadline_ms);
    return true;
}

void install_idle_time(struct stm_txn *txn, const struct stm_key *key, uint64_t idle_s) {
    int64_t idle_ms = (int64_t)(idle_s < MOST_IDLE_S ? idle_s : MOST_IDLE_S) * 1000;
    if (!stm_map_counts_uses(stm_txn_map(txn)))
        stm_entry_touch(stm_read(txn, key), stm_now(txn) - idle_ms);
}
