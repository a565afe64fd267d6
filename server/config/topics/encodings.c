/* How large a value may grow before it changes its encoding. */
#include "server/config/kinds.h"
#include "server/config/topics.h"

const struct setting settings_encodings[] = {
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
    {0},
};
