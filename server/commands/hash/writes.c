/* Commands that change a hash's fields. Setting a field takes its deadline away; adding to its
 * value does not.
 *
 * To a replay, a field that has expired is there until it is purged. So a write that found its
 * field absent is recorded as an HSET, which does the same either way. */
#include <math.h>

#include "server/commands/argument.h"
#include "server/commands/hash/common.h"
#include "server/values/decimal.h"

/* The field's name is argument `index`. Returns whether it is new. */
static bool put(const struct call *call, struct hash *hash, size_t index, struct slice value,
                int64_t deadline_ms) {
    struct hash_limits limits = {(size_t)config_value(&call->config->hash_max_listpack_entries),
                                 (size_t)config_value(&call->config->hash_max_listpack_value)};
    return hash_put(hash, call_arg(call, index), value, deadline_ms, &limits);
}

static void record_as_set(struct call *call, struct slice value) {
    RECORD(call, slice_of("HSET"), call_arg(call, 1), call_arg(call, 2), value);
}

/* Returns false if it has replied with an error. */
static bool set_pairs(struct call *call, int64_t *added) {
    if (call_argc(call) % 2 != 0) {
        reply_wrong_arity(call);
        return false;
    }
    struct hash hash;
    if (!lookup_hash(call, LOOKUP_TO_WRITE, &hash))
        return false;
    *added = 0;
    for (size_t i = 2; i < call_argc(call); i += 2)
        *added += put(call, &hash, i, call_arg(call, i + 1), STM_NO_DEADLINE);
    call_notify(call, EVENT_HASH, "hset", &hash.key);
    return true;
}

static void run_hset(struct call *call) {
    int64_t added;
    if (set_pairs(call, &added))
        resp_integer(call->out, added);
}

static void run_hmset(struct call *call) {
    int64_t added;
    if (set_pairs(call, &added))
        resp_ok(call->out);
}

static void run_hsetnx(struct call *call) {
    struct hash hash;
    if (!lookup_hash(call, LOOKUP_TO_WRITE, &hash))
        return;
    struct hash_field field;
    bool is_new = !hash_get(&hash, call_arg(call, 2), &field);
    if (is_new) {
        put(call, &hash, 2, call_arg(call, 3), STM_NO_DEADLINE);
        record_as_set(call, call_arg(call, 3));
        call_notify(call, EVENT_HASH, "hset", &hash.key);
    }
    resp_integer(call->out, is_new);
}

static void run_hdel(struct call *call) {
    struct hash hash;
    if (!lookup_hash(call, LOOKUP_TO_WRITE, &hash))
        return;
    int64_t deleted = 0;
    for (size_t i = 2; i < call_argc(call); i++)
        deleted += hash_delete(&hash, call_arg(call, i));
    if (deleted > 0) {
        record_if_emptied(call, &hash);
        notify_fields_deleted(call, &hash);
    }
    resp_integer(call->out, deleted);
}

/* An absent field counts as 0. */
static struct hash_field counter_of(const struct call *call, const struct hash *hash) {
    struct hash_field field;
    if (hash_get(hash, call_arg(call, 2), &field))
        return field;
    return (struct hash_field){.value = pack_integer(0), .deadline_ms = STM_NO_DEADLINE};
}

static void run_hincrby(struct call *call) {
    int64_t amount;
    struct hash hash;
    if (!argument_integer(call, 3, &amount) || !lookup_hash(call, LOOKUP_TO_WRITE, &hash))
        return;

    struct hash_field counter = counter_of(call, &hash);
    if (counter.value.data != NULL) {
        resp_error(call->out, "ERR hash value is not an integer");
        return;
    }
    int64_t sum;
    if (__builtin_add_overflow(counter.value.integer, amount, &sum)) {
        resp_error(call->out, "ERR increment or decrement would overflow");
        return;
    }
    char digits[NUMBER_MAX_CHARS];
    struct slice text = {digits, number_format(digits, sum)};
    if (put(call, &hash, 2, text, counter.deadline_ms))
        record_as_set(call, text);
    call_notify(call, EVENT_HASH, "hincrby", &hash.key);
    resp_integer(call->out, sum);
}

static bool parse_finite_amount(struct call *call, long double *amount) {
    if (!decimal_parse(call_arg(call, 3), amount))
        resp_error(call->out, "ERR value is not a valid float");
    else if (!isfinite(*amount))
        resp_error(call->out, "ERR value is NaN or Infinity");
    else
        return true;
    return false;
}

static void run_hincrbyfloat(struct call *call) {
    long double amount;
    struct hash hash;
    if (!parse_finite_amount(call, &amount) || !lookup_hash(call, LOOKUP_TO_WRITE, &hash))
        return;

    struct hash_field counter = counter_of(call, &hash);
    char digits[DECIMAL_MAX_BYTES];
    long double sum;
    if (!decimal_parse(pack_text(counter.value, digits), &sum)) {
        resp_error(call->out, "ERR hash value is not a float");
        return;
    }
    sum += amount;
    if (!isfinite(sum)) {
        resp_error(call->out, "ERR increment would produce NaN or Infinity");
        return;
    }
    struct slice text = decimal_format(digits, sum);
    put(call, &hash, 2, text, counter.deadline_ms);
    record_as_set(call, text);
    if (counter.deadline_ms != STM_NO_DEADLINE) {
        RECORD(call, slice_of("HPEXPIREAT"), hash.key.name, RECORD_NUMBER(counter.deadline_ms),
               slice_of("FIELDS"), slice_of("1"), call_arg(call, 2));
    }
    call_notify(call, EVENT_HASH, "hincrbyfloat", &hash.key);
    resp_bulk(call->out, text);
}

const struct command hash_writes_family[] = {
    {"hset", run_hset, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "hash", .since = "2.0.0",
     .syntax = "key (field value)...", .summary = "Gives fields values, and counts the new ones."},
    {"hmset", run_hmset, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "hash", .since = "2.0.0",
     .syntax = "key (field value)...", .summary = "The same as HSET, but replies OK."},
    {"hsetnx", run_hsetnx, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_INSERT}, .group = "hash", .since = "2.0.0",
     .syntax = "key field value", .summary = "Gives a field a value, unless it has one."},
    {"hdel", run_hdel, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "hash", .since = "2.0.0",
     .syntax = "key field...", .summary = "Removes fields, and counts those that existed."},
    {"hincrby", run_hincrby, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "hash", .since = "2.0.0",
     .syntax = "key field increment:integer", .summary = "Adds an amount to a field's integer."},
    {"hincrbyfloat", run_hincrbyfloat, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "hash", .since = "2.6.0",
     .syntax = "key field increment:double",
     .summary = "Adds an amount to a field's floating-point number."},
    {0},
};
