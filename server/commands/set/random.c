/* Commands that choose members of a set at random. */
#include "server/commands/argument.h"
#include "server/commands/record.h"
#include "server/commands/sample.h"
#include "server/commands/set/common.h"

static void write_member_at(struct resp_writer *out, const void *entry, size_t rank,
                            bool with_value) {
    (void)with_value;
    write_element(out, set_at(entry, rank));
}

static void run_srandmember(struct call *call) {
    struct sample sample;
    struct set set;
    if (sample_parse(call, NULL, &sample) && lookup_set(call, 1, LOOKUP_TO_READ, &set))
        sample_reply(call, &sample, set.entry, set_size(set.entry), write_member_at);
}

static void pop_one(struct call *call, struct set *set, struct draft *removal) {
    size_t rank = sample_below(stm_txn_map(call->txn), set_size(set->entry));
    char digits[NUMBER_MAX_CHARS];
    struct slice member = pack_text(set_at(set->entry, rank), digits);
    resp_bulk(call->out, member);
    draft_add_copy(removal, member);
    set_remove_at(set, rank);
}

static void pop_some(struct call *call, struct set *set, size_t count) {
    struct draft removal = draft_start(call, "SREM", set->key.name, count);
    for (size_t i = 0; i < count; i++)
        pop_one(call, set, &removal);
    draft_record(call, &removal);
}

static void pop_many(struct call *call, struct set *set, size_t count) {
    if (count < set_size(set->entry)) {
        resp_set(call->out, count);
        pop_some(call, set, count);
        return;
    }
    reply_set(call, set->entry);
    stm_delete(call->txn, &set->key);
    set->entry = NULL;
    RECORD(call, slice_of("DEL"), set->key.name);
}

static void run_spop(struct call *call) {
    if (call_argc(call) > 3) {
        reply_syntax_error(call);
        return;
    }
    bool has_count = call_argc(call) == 3;
    int64_t count;
    struct set set;
    if (!argument_pop_count(call, &count) || !lookup_set(call, 1, LOOKUP_TO_WRITE, &set))
        return;

    if (set.entry == NULL || count == 0) {
        if (has_count)
            resp_set(call->out, 0);
        else
            resp_null(call->out);
        return;
    }
    if (has_count)
        pop_many(call, &set, (size_t)count);
    else
        pop_some(call, &set, 1);
    notify_set_shrank(call, &set, "spop");
}

const struct command set_random_family[] = {
    {"srandmember", run_srandmember, -2, ROUTE_SHORT, CMD_READONLY, ACL_SET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0",
     .syntax = "key [count:integer]",
     .summary = "Draws members of a set at random; with a negative count they may repeat."},
    {"spop", run_spop, -2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_SET,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_DELETE}, .group = "set", .since = "1.0.0",
     .syntax = "key [count:integer]", .summary = "Takes members out of a set at random."},
    {0},
};
