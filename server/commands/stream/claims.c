/* XCLAIM and XAUTOCLAIM: passing pending entries to another consumer.
 *
 * Both drop from the pending list any entry that they find to have left the stream.
 */
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"

enum {
    AUTOCLAIM_DEFAULT_COUNT = 100,
    AUTOCLAIM_LOOKS_PER_CLAIM = 10,
};

#define AUTOCLAIM_MAX_COUNT (INT64_MAX / (int64_t)sizeof(struct stream_id))

struct claim {
    struct stream_handle handle;
    struct group group;
    struct consumer consumer;
    int64_t min_idle_ms;
    int64_t delivery_ms;    /* now, if it is negative or in the future */
    int64_t delivery_count; /* if it is not negative */
    bool gives_ids_only;
    bool is_forced;
};

static bool argument_number(struct call *call, size_t index, const char *what, const char *command,
                            int64_t *value) {
    if (number_parse(call_arg(call, index), value))
        return true;
    resp_error(call->out, "ERR Invalid %s argument for %s", what, command);
    return false;
}

static bool is_idle(const struct call *call, const struct claim *claim,
                    const struct pending *pending) {
    return ms_since(call, pending->delivery.time_ms) >= claim->min_idle_ms;
}

/* Gives the entry to the claimant, and adds it to the reply. */
static void hand_over(struct call *call, struct claim *claim, struct pending *pending,
                      const struct stream_entry *entry) {
    int64_t now_ms = stm_now(call->txn);
    struct delivery *delivery = &pending->delivery;
    delivery->consumer = claim->consumer.state.serial;
    bool is_credible = claim->delivery_ms < now_ms || stm_is_replay(call->txn);
    delivery->time_ms = claim->delivery_ms >= 0 && is_credible ? claim->delivery_ms : now_ms;
    if (claim->delivery_count >= 0)
        delivery->count = (uint64_t)claim->delivery_count;
    else if (!claim->gives_ids_only)
        delivery->count++;
    pending_save(claim->handle.edited, &claim->group, pending);
    record_delivery(call, &claim->handle, &claim->group, claim->consumer.name, pending);
    claim->consumer.state.active_ms = now_ms;

    if (claim->gives_ids_only)
        reply_id(call, entry->id);
    else
        reply_entry(call, *entry);
}

/* For an entry that has left the stream. */
static void forget(struct call *call, const struct claim *claim, const struct pending *pending) {
    pending_remove(claim->handle.edited, &claim->group, pending);
    RECORD(call, slice_of("XACK"), claim->handle.key.name, claim->group.name,
           RECORD_ID(pending->id));
}

/* ---- XCLAIM ---- */

/* Leaves `*index` at the option's last argument. */
static bool parse_claim_option(struct call *call, size_t *index, struct claim *claim,
                               struct stream_id *last_id) {
    if (argument_is(call, *index, "force")) {
        claim->is_forced = true;
        return true;
    }
    if (argument_is(call, *index, "justid")) {
        claim->gives_ids_only = true;
        return true;
    }
    if (argument_is_option(call, *index, "idle")) {
        int64_t idle_ms;
        if (!argument_number(call, ++*index, "IDLE option", "XCLAIM", &idle_ms))
            return false;
        claim->delivery_ms = idle_ms > 0 ? stm_now(call->txn) - idle_ms : -1;
        return true;
    }
    if (argument_is_option(call, *index, "time"))
        return argument_number(call, ++*index, "TIME option", "XCLAIM", &claim->delivery_ms);
    if (argument_is_option(call, *index, "retrycount"))
        return argument_number(call, ++*index, "RETRYCOUNT option", "XCLAIM",
                               &claim->delivery_count);
    if (argument_is_option(call, *index, "lastid"))
        return argument_id(call, ++*index, last_id);

    struct slice word = call_arg(call, *index);
    resp_error(call->out, "ERR Unrecognized XCLAIM option '%.*s'", (int)word.len, word.data);
    return false;
}

static bool claim_one(struct call *call, struct claim *claim, struct stream_id id) {
    struct stream *stream = claim->handle.edited;
    struct pending pending;
    struct stream_entry entry;
    bool is_pending = pending_find(stream, &claim->group, id, &pending);
    if (!stream_find(stream, id, &entry)) {
        if (is_pending)
            forget(call, claim, &pending);
        return false;
    }
    if (is_pending ? !is_idle(call, claim, &pending) : !claim->is_forced)
        return false;
    if (!is_pending)
        pending = (struct pending){id, {.count = 1}};
    hand_over(call, claim, &pending, &entry);
    return true;
}

static void run_xclaim(struct call *call) {
    struct claim claim = {.delivery_ms = -1, .delivery_count = -1};
    if (!lookup_group(call, &claim.handle, &claim.group) ||
        !argument_number(call, 4, "min-idle-time", "XCLAIM", &claim.min_idle_ms))
        return;

    /* The options start at the first argument that is not an ID. */
    struct stream_id *ids = stm_scratch(call->txn, call_argc(call) * sizeof *ids);
    size_t id_count = 0;
    size_t i = 5;
    for (; i < call_argc(call) && stream_id_parse(call_arg(call, i), 0, &ids[id_count]); i++)
        id_count++;
    struct stream_id last_id = STREAM_ID_MIN;
    for (; i < call_argc(call); i++)
        if (!parse_claim_option(call, &i, &claim, &last_id))
            return;

    struct stream *stream = edit_stream(call, &claim.handle);
    if (stream_id_less(claim.group.state.last_delivered, last_id)) {
        claim.group.state.last_delivered = last_id;
        group_save(stream, &claim.group);
        record_position(call, &claim.handle, &claim.group);
    }
    claim.consumer = meet_consumer(call, &claim.handle, &claim.group, call_arg(call, 3));
    size_t start = call->out->buffer.len;
    size_t claimed = 0;
    for (size_t nth = 0; nth < id_count; nth++)
        claimed += claim_one(call, &claim, ids[nth]);
    resp_array_at(call->out, start, claimed);
    consumer_save(stream, &claim.group, &claim.consumer);
}

/* ---- XAUTOCLAIM ---- */

/* What a look through the pending list found. The reply starts with where the look ended, so
 * nothing is claimed until then. */
struct sweep {
    struct stream_id cursor; /* where it starts, and then where the next does; 0-0 at the end */
    int64_t limit;
    struct finding {
        struct pending pending;
        struct stream_entry entry;
        bool is_gone;
    } * findings;
    size_t count;
    size_t gone;
};

static bool parse_sweep(struct call *call, struct claim *claim, struct sweep *sweep) {
    if (!argument_number(call, 4, "min-idle-time", "XAUTOCLAIM", &claim->min_idle_ms) ||
        !argument_range_start(call, 5, &sweep->cursor))
        return false;
    for (size_t i = 6; i < call_argc(call); i++) {
        if (argument_is_option(call, i, "count")) {
            if (!argument_in_range(call, ++i, 1, AUTOCLAIM_MAX_COUNT, "ERR COUNT must be > 0",
                                   &sweep->limit))
                return false;
        } else if (argument_is(call, i, "justid")) {
            claim->gives_ids_only = true;
        } else {
            reply_syntax_error(call);
            return false;
        }
    }
    return true;
}

static void look_through(struct call *call, const struct claim *claim, struct sweep *sweep) {
    const struct stream *stream = claim->handle.stream;
    struct group_walk walk;
    pending_walk_start(&walk, stream, &claim->group, ANY_CONSUMER,
                       (struct stream_range){sweep->cursor, STREAM_ID_MAX});
    size_t most = (size_t)sweep->limit < walk.left ? (size_t)sweep->limit : walk.left;
    sweep->findings = stm_scratch(call->txn, most * sizeof *sweep->findings);

    struct finding next = {0};
    int64_t looks = sweep->limit * AUTOCLAIM_LOOKS_PER_CLAIM;
    while (looks-- > 0 && sweep->count < most && pending_walk_next(&walk, &next.pending)) {
        next.is_gone = !stream_find(stream, next.pending.id, &next.entry);
        sweep->gone += next.is_gone;
        if (next.is_gone || is_idle(call, claim, &next.pending))
            sweep->findings[sweep->count++] = next;
    }
    sweep->cursor = pending_walk_next(&walk, &next.pending) ? next.pending.id : STREAM_ID_MIN;
}

static void run_xautoclaim(struct call *call) {
    struct claim claim = {.delivery_ms = -1, .delivery_count = -1};
    struct sweep sweep = {.limit = AUTOCLAIM_DEFAULT_COUNT};
    if (!parse_sweep(call, &claim, &sweep) || !lookup_group(call, &claim.handle, &claim.group))
        return;
    struct stream *stream = edit_stream(call, &claim.handle);
    claim.consumer = meet_consumer(call, &claim.handle, &claim.group, call_arg(call, 3));
    look_through(call, &claim, &sweep);

    resp_array(call->out, 3);
    reply_id(call, sweep.cursor);
    resp_array(call->out, sweep.count - sweep.gone);
    for (size_t i = 0; i < sweep.count; i++)
        if (!sweep.findings[i].is_gone)
            hand_over(call, &claim, &sweep.findings[i].pending, &sweep.findings[i].entry);
    resp_array(call->out, sweep.gone);
    for (size_t i = 0; i < sweep.count; i++) {
        if (sweep.findings[i].is_gone) {
            forget(call, &claim, &sweep.findings[i].pending);
            reply_id(call, sweep.findings[i].pending.id);
        }
    }
    consumer_save(stream, &claim.group, &claim.consumer);
}

const struct command stream_claims_family[] = {
    {"xclaim", run_xclaim, -6, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "stream", .since = "5.0.0",
     .syntax = "key group consumer min-idle-time id... [IDLE ms:integer] "
               "[TIME unix-time-milliseconds:unix-time] [RETRYCOUNT count:integer] [FORCE] "
               "[JUSTID] [LASTID lastid]",
     .summary = "Gives a consumer the named pending entries, if they have been idle long enough."},
    {"xautoclaim", run_xautoclaim, -6, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "stream", .since = "6.2.0",
     .syntax = "key group consumer min-idle-time start [COUNT count:integer] [JUSTID]",
     .summary = "Gives a consumer the next pending entries that have been idle long enough."},
    {0},
};
