/* Reading a call's arguments. A function that parses one either succeeds, or writes Redis's error
 * as the reply and returns false. */
#pragma once

#include "base/number.h"
#include "server/commands/reply.h"

/* Whether argument `index` spells `word` in any letter case. */
static inline bool argument_is(const struct call *call, size_t index, const char *word) {
    return slice_is(call_arg(call, index), word);
}

static inline bool argument_integer(struct call *call, size_t index, int64_t *value) {
    if (number_parse(call_arg(call, index), value))
        return true;
    reply_not_integer(call);
    return false;
}

/* `error` starts with its code, and replaces both of the usual errors unless it is NULL. */
bool argument_in_range(struct call *call, size_t index, int64_t min, int64_t max, const char *error,
                       int64_t *value);

/* The number of a database that exists. */
bool argument_database(struct call *call, size_t index, uint32_t *db);

/* The same check, for a number that has been parsed already. */
bool argument_check_database(struct call *call, int64_t number);

/* How long a command may make a string. What is replayed was allowed where it first ran. */
static inline size_t argument_most_string_bytes(const struct call *call) {
    int64_t limit = config_value(&call->config->proto_max_bulk_bytes);
    return limit > STM_MAX_BYTES || stm_is_replay(call->txn) ? STM_MAX_BYTES : (size_t)limit;
}
