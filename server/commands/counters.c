/* Commands that treat a string as a number. An absent key counts as 0. */
#include <math.h>

#include "server/commands/argument.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"
#include "server/commands/record.h"
#include "server/values/decimal.h"
#include "server/values/string_value.h"

__attribute__((flatten, noinline)) static void add(struct call *call, int64_t amount) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_typed(call, &key, LOOKUP_TO_WRITE, TYPE_STRING, &entry))
        return;

    int64_t number = 0;
    if (entry && !number_parse(stm_entry_value(entry), &number)) {
        reply_not_integer(call);
        return;
    }
    if (__builtin_add_overflow(number, amount, &number)) {
        resp_error(call->out, "ERR increment or decrement would overflow");
        return;
    }
    char digits[NUMBER_MAX_CHARS];
    struct slice text = {digits, number_format(digits, number)};
    string_put(call->txn, &key, text, KIND_STRING, value_kept_deadline(entry));
    call_notify(call, EVENT_STRING, "incrby", &key);
    resp_integer(call->out, number);
}

static void run_incr(struct call *call) {
    add(call, 1);
}

static void run_decr(struct call *call) {
    add(call, -1);
}

static void run_incrby(struct call *call) {
    int64_t amount;
    if (argument_integer(call, 2, &amount))
        add(call, amount);
}

static void run_decrby(struct call *call) {
    int64_t amount;
    if (!argument_integer(call, 2, &amount))
        return;
    if (amount == INT64_MIN)
        resp_error(call->out, "ERR decrement would overflow");
    else
        add(call, -amount);
}

static void run_incrbyfloat(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_typed(call, &key, LOOKUP_TO_WRITE, TYPE_STRING, &entry))
        return;

    long double number = 0;
    long double amount;
    if ((entry && !decimal_parse(stm_entry_value(entry), &number)) ||
        !decimal_parse(call_arg(call, 2), &amount)) {
        resp_error(call->out, "ERR value is not a valid float");
        return;
    }
    number += amount;
    if (!isfinite(number)) {
        resp_error(call->out, "ERR increment would produce NaN or Infinity");
        return;
    }
    char digits[DECIMAL_MAX_BYTES];
    struct slice text = decimal_format(digits, number);
    string_put(call->txn, &key, text, KIND_STRING_DECIMAL, value_kept_deadline(entry));
    RECORD(call, slice_of("SET"), key.name, text, slice_of("KEEPTTL"));
    call_notify(call, EVENT_STRING, "incrbyfloat", &key);
    resp_bulk(call->out, text);
}

const struct command counters_family[] = {
    {"incr", run_incr, 2, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "string", .since = "1.0.0",
     .syntax = "key", .summary = "Adds one to an integer."},
    {"decr", run_decr, 2, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "string", .since = "1.0.0",
     .syntax = "key", .summary = "Takes one from an integer."},
    {"incrby", run_incrby, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "string", .since = "1.0.0",
     .syntax = "key increment:integer", .summary = "Adds an amount to an integer."},
    {"decrby", run_decrby, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "string", .since = "1.0.0",
     .syntax = "key decrement:integer", .summary = "Takes an amount from an integer."},
    {"incrbyfloat", run_incrbyfloat, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "string", .since = "2.6.0",
     .syntax = "key increment:double", .summary = "Adds an amount to a floating-point number."},
    {0},
};
