/* Commands that go through the keys of a database. Names go straight into the reply as they are
 * visited, since an entry may not be kept. */
#include "server/commands/families.h"
#include "server/commands/sample.h"
#include "server/commands/scan_options.h"
#include "server/values/value.h"

enum {
    /* The gaps between keys are uneven, so the first key after a random cursor is not a fair
     * choice. One out of this many is close to it. */
    RANDOM_SAMPLE_KEYS = 16,
};

static void list_if_wanted(void *context, const struct stm_entry *entry) {
    struct scan *scan = context;
    struct slice name = stm_entry_name(entry);
    if ((!scan->type || slice_is(*scan->type, value_type_name(entry))) && scan_matches(scan, name))
        scan_add(scan, name);
}

static void run_keys(struct call *call) {
    struct scan scan = {.pattern = scan_pattern_at(call, 1), .out = call->out};
    size_t start = call->out->buffer.len;
    stm_scan(call->txn, call->db, 0, SIZE_MAX, list_if_wanted, &scan);
    resp_array_at(call->out, start, scan.added);
}

static void run_scan(struct call *call) {
    struct scan scan;
    if (!scan_parse_cursor(call, 1, &scan) || !scan_parse_options(call, 2, SCAN_WITH_TYPE, &scan))
        return;
    uint64_t cursor = stm_scan(call->txn, call->db, scan.cursor, scan.limit, list_if_wanted, &scan);
    scan_finish(&scan, cursor);
}

struct lottery {
    struct resp_writer *out;
    size_t reply_start;
    const struct stm_map *map;
    size_t entrants;
};

/* The nth entrant replaces the winner so far with chance 1/n, so that all end up equally likely. */
static void enter_lottery(void *context, const struct stm_entry *entry) {
    struct lottery *lottery = context;
    if (sample_below(lottery->map, ++lottery->entrants) != 0)
        return;
    lottery->out->buffer.len = lottery->reply_start;
    resp_bulk(lottery->out, stm_entry_name(entry));
}

static void gather_entrants(struct call *call, struct lottery *lottery, uint64_t cursor,
                            uint64_t end) {
    while (cursor < end && lottery->entrants < RANDOM_SAMPLE_KEYS) {
        cursor = stm_scan(call->txn, call->db, cursor, RANDOM_SAMPLE_KEYS, enter_lottery, lottery);
        if (cursor == 0)
            return;
    }
}

static void run_randomkey(struct call *call) {
    struct lottery lottery = {call->out, call->out->buffer.len, stm_txn_map(call->txn)};
    uint64_t start = sample_below(lottery.map, STM_CURSOR_END);
    gather_entrants(call, &lottery, start, STM_CURSOR_END);
    gather_entrants(call, &lottery, 0, start);
    if (lottery.entrants == 0)
        resp_null(call->out);
}

const struct command scan_family[] = {
    {"keys", run_keys, 2, ROUTE_WORKER, CMD_READONLY, ACL_KEYSPACE | ACL_DANGEROUS,
     .group = "generic", .since = "1.0.0", .syntax = "pattern:pattern",
     .summary = "Lists every key whose name fits a pattern."},
    {"scan", run_scan, -2, ROUTE_WORKER, CMD_READONLY, ACL_KEYSPACE, .group = "generic",
     .since = "2.8.0",
     .syntax = "cursor:integer [MATCH pattern:pattern] [COUNT count:integer] [TYPE type]",
     .summary = "Lists some keys, with a cursor from which to list more."},
    {"randomkey", run_randomkey, 1, ROUTE_WORKER, CMD_READONLY, ACL_KEYSPACE, .group = "generic",
     .since = "1.0.0", .syntax = "", .summary = "Names a key chosen at random."},
    {0},
};
