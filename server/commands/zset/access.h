/* How the sorted-set and geo handlers read, add to, store and send a sorted set. */
#pragma once

#include "server/commands/collection.h"
#include "server/commands/lookup.h"
#include "server/values/zset/member_list.h"

/* Replies WRONGTYPE and returns false if the key holds another type. */
static inline bool zset_lookup(struct call *call, const struct stm_key *key,
                               enum lookup_purpose purpose, struct zset *zset) {
    const struct stm_entry *entry;
    if (!lookup_typed(call, key, purpose, TYPE_ZSET, &entry))
        return false;
    *zset = zset_of(call->txn, entry);
    return true;
}

/* For a handler that goes on after a write. */
static inline struct zset zset_reread(struct call *call, const struct stm_key *key) {
    return zset_of(call->txn, stm_read(call->txn, key));
}

static inline struct zset_limits zset_configured_limits(const struct call *call) {
    return (struct zset_limits){(size_t)config_value(&call->config->zset_max_listpack_entries),
                                (size_t)config_value(&call->config->zset_max_listpack_value)};
}

/* If argument `index` is no number, replies with `error`, or the usual one if that is NULL. */
bool zset_argument_score(struct call *call, size_t index, const char *error, double *score);

enum zset_add_option {
    ZSET_ADD_NX = 1 << 0,
    ZSET_ADD_XX = 1 << 1,
    ZSET_ADD_GT = 1 << 2,
    ZSET_ADD_LT = 1 << 3,
    ZSET_ADD_CH = 1 << 4,
    ZSET_ADD_INCR = 1 << 5,
};

/* Takes the `allowed` options from argument 2 on, and returns the index after them. */
size_t zset_parse_add_options(const struct call *call, unsigned allowed, unsigned *options);

/* Does what ZADD does to the key in argument 1, and replies. */
void zset_add_and_reply(struct call *call, unsigned options, const struct zset_member *members,
                        size_t count);

/* Sorts the list and stores it, or deletes the key if it is empty. Replies with the count. */
void zset_store_and_reply(struct call *call, const struct stm_key *key, struct member_list *list,
                          const char *event);

enum zset_form {
    ZSET_NAMES,
    ZSET_FLAT,  /* name, score, name, score */
    ZSET_PAIRS, /* an array for each member */
};

/* What WITHSCORES, or its absence, means in the call's protocol. */
static inline enum zset_form zset_form_for(const struct call *call, bool with_scores) {
    if (!with_scores)
        return ZSET_NAMES;
    return call->out->version == RESP2 ? ZSET_FLAT : ZSET_PAIRS;
}

static inline void zset_reply_header(struct call *call, enum zset_form form, size_t count) {
    resp_array(call->out, form == ZSET_FLAT ? 2 * count : count);
}

void zset_reply_member(struct call *call, enum zset_form form, struct zset_member member);

/* `count` members from `rank` on, to be taken from the last to the first if `is_reversed`. */
struct zset_span {
    size_t rank;
    size_t count;
    bool is_reversed;
};

/* Writes the members, with no header. */
void zset_reply_span(struct call *call, enum zset_form form, const struct zset *zset,
                     struct zset_span span);
