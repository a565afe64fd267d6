#include "server/commands/zset/access.h"

#include "server/commands/blocking.h"
#include "server/commands/events.h"
#include "server/values/score.h"

bool zset_argument_score(struct call *call, size_t index, const char *error, double *score) {
    if (score_parse(call_arg(call, index), score))
        return true;
    resp_error(call->out, "%s", error ? error : "ERR value is not a valid float");
    return false;
}

void zset_store_and_reply(struct call *call, const struct stm_key *key, struct member_list *list,
                          const char *event) {
    if (list->count > 0) {
        member_list_sort(list);
        zset_store(call->txn, key, list->members, list->count, zset_configured_limits(call));
        call_notify(call, EVENT_ZSET, event, key);
        call_signal_ready(call, key);
    } else if (stm_delete(call->txn, key)) {
        call_notify(call, EVENT_GENERIC, "del", key);
    }
    resp_integer(call->out, (int64_t)list->count);
}

void zset_reply_member(struct call *call, enum zset_form form, struct zset_member member) {
    if (form == ZSET_PAIRS)
        resp_array(call->out, 2);
    resp_bulk(call->out, member.name);
    if (form != ZSET_NAMES)
        resp_double(call->out, member.score);
}

void zset_reply_span(struct call *call, enum zset_form form, const struct zset *zset,
                     struct zset_span span) {
    if (span.count == 0)
        return;
    struct zset_cursor cursor;
    struct zset_member member;
    zset_seek(zset, span.is_reversed ? span.rank + span.count : span.rank, &cursor);
    while (span.count-- > 0 &&
           (span.is_reversed ? zset_prev(&cursor, &member) : zset_next(&cursor, &member)))
        zset_reply_member(call, form, member);
}
