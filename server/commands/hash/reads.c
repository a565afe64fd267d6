/* Commands that read a hash's fields. An absent key counts as an empty hash. */
#include "server/commands/hash/common.h"
#include "server/commands/sample.h"
#include "server/commands/scan_options.h"

static void write_value_of(struct call *call, const struct hash *hash, size_t index) {
    struct hash_field field;
    if (hash_get(hash, call_arg(call, index), &field))
        write_element(call->out, field.value);
    else
        resp_null(call->out);
}

static void run_hget(struct call *call) {
    struct hash hash;
    if (lookup_hash(call, LOOKUP_TO_READ, &hash))
        write_value_of(call, &hash, 2);
}

static void run_hmget(struct call *call) {
    struct hash hash;
    if (!lookup_hash(call, LOOKUP_TO_READ, &hash))
        return;
    resp_array(call->out, call_argc(call) - 2);
    for (size_t i = 2; i < call_argc(call); i++)
        write_value_of(call, &hash, i);
}

static void run_hexists(struct call *call) {
    struct hash hash;
    struct hash_field field;
    if (lookup_hash(call, LOOKUP_TO_READ, &hash))
        resp_integer(call->out, hash_get(&hash, call_arg(call, 2), &field));
}

static void run_hstrlen(struct call *call) {
    struct hash hash;
    if (!lookup_hash(call, LOOKUP_TO_READ, &hash))
        return;
    struct hash_field field;
    char digits[NUMBER_MAX_CHARS];
    bool exists = hash_get(&hash, call_arg(call, 2), &field);
    resp_integer(call->out, exists ? (int64_t)pack_text(field.value, digits).len : 0);
}

static void run_hlen(struct call *call) {
    struct hash hash;
    if (lookup_hash(call, LOOKUP_TO_READ, &hash))
        resp_integer(call->out, (int64_t)hash.size);
}

static void write_name(void *out, const struct hash_field *field) {
    write_element(out, field->name);
}

static void write_value(void *out, const struct hash_field *field) {
    write_element(out, field->value);
}

static void write_pair(void *out, const struct hash_field *field) {
    write_name(out, field);
    write_value(out, field);
}

static void list(struct call *call, void (*write_header)(struct resp_writer *out, size_t count),
                 hash_visit_fn *write_field) {
    struct hash hash;
    if (!lookup_hash(call, LOOKUP_TO_READ, &hash))
        return;
    write_header(call->out, hash.size);
    hash_visit(&hash, write_field, call->out);
}

static void run_hkeys(struct call *call) {
    list(call, resp_array, write_name);
}

static void run_hvals(struct call *call) {
    list(call, resp_array, write_value);
}

static void run_hgetall(struct call *call) {
    list(call, resp_map, write_pair);
}

static void write_field_at(struct resp_writer *out, const void *hash, size_t rank,
                           bool with_value) {
    struct hash_field field = hash_at(hash, rank);
    write_name(out, &field);
    if (with_value)
        write_value(out, &field);
}

static void run_hrandfield(struct call *call) {
    struct sample sample;
    struct hash hash;
    if (sample_parse(call, "withvalues", &sample) && lookup_hash(call, LOOKUP_TO_READ, &hash))
        sample_reply(call, &sample, &hash, hash.size, write_field_at);
}

static void add_if_wanted(void *context, const struct hash_field *field) {
    struct scan *scan = context;
    char digits[NUMBER_MAX_CHARS];
    struct slice name = pack_text(field->name, digits);
    if (!scan_matches(scan, name))
        return;
    scan_add(scan, name);
    if (!scan->omits_values)
        scan_add(scan, pack_text(field->value, digits));
}

static void run_hscan(struct call *call) {
    struct scan scan;
    struct hash hash;
    if (!scan_parse_cursor(call, 2, &scan) || !lookup_hash(call, LOOKUP_TO_READ, &hash) ||
        (hash.entry && !scan_parse_options(call, 3, SCAN_WITH_NOVALUES, &scan)))
        return;
    scan_finish(&scan, hash_scan(&hash, scan.cursor, scan.limit, add_if_wanted, &scan));
}

const struct command hash_reads_family[] = {
    {"hget", run_hget, 3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "2.0.0",
     .syntax = "key field", .summary = "Reads a field's value."},
    {"hmget", run_hmget, -3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "2.0.0",
     .syntax = "key field...", .summary = "Reads the values of several fields."},
    {"hexists", run_hexists, 3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO}, .group = "hash", .since = "2.0.0", .syntax = "key field",
     .summary = "Says whether a hash has a field."},
    {"hstrlen", run_hstrlen, 3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO}, .group = "hash", .since = "3.2.0", .syntax = "key field",
     .summary = "Counts the bytes of a field's value."},
    {"hlen", run_hlen, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH, .keys = {1, 1, 1, KEY_RO},
     .group = "hash", .since = "2.0.0", .syntax = "key", .summary = "Counts a hash's fields."},
    {"hkeys", run_hkeys, 2, ROUTE_SHORT, CMD_READONLY, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "2.0.0", .syntax = "key",
     .summary = "Lists the names of a hash's fields."},
    {"hvals", run_hvals, 2, ROUTE_SHORT, CMD_READONLY, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "2.0.0", .syntax = "key",
     .summary = "Lists the values of a hash's fields."},
    {"hgetall", run_hgetall, 2, ROUTE_SHORT, CMD_READONLY, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "2.0.0", .syntax = "key",
     .summary = "Lists a hash's fields with their values."},
    {"hrandfield", run_hrandfield, -2, ROUTE_SHORT, CMD_READONLY, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "6.2.0",
     .syntax = "key [count:integer [WITHVALUES]]",
     .summary = "Draws fields at random; with a negative count they may repeat."},
    {"hscan", run_hscan, -3, ROUTE_SHORT, CMD_READONLY, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "2.8.0",
     .syntax = "key cursor:integer [MATCH pattern:pattern] [COUNT count:integer] [NOVALUES]",
     .summary = "Lists some of a hash's fields, with a cursor from which to list more."},
    {0},
};
