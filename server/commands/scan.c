/* Commands that go through the keys of a database. Names go straight into the reply as they are
 * visited, since an entry may not be kept. */
#include "base/glob.h"
#include "server/commands/argument.h"
#include "server/commands/families.h"
#include "server/values/value.h"

enum {
    SCAN_DEFAULT_COUNT = 10,
    CURSOR_REPLY_MAX_BYTES = sizeof "$20\r\n\r\n" + NUMBER_MAX_CHARS,

    /* The gaps between keys are uneven, so the first key after a random cursor is not a fair
     * choice. One out of this many is close to it. */
    RANDOM_SAMPLE_KEYS = 16,
};

struct listing {
    struct resp_writer *out;
    const struct slice *pattern; /* NULL for any name */
    const struct slice *type;    /* NULL for any type */
    size_t count;
};

/* As in Redis, a lone star is the one pattern with a star that also matches the empty name. */
static const struct slice *pattern_at(const struct call *call, size_t index) {
    return argument_is(call, index, "*") ? NULL : &call->request.argv[index];
}

static void list_if_wanted(void *context, const struct stm_entry *entry) {
    struct listing *listing = context;
    struct slice name = stm_entry_name(entry);
    if ((listing->type && !slice_is(*listing->type, value_type_name(entry))) ||
        (listing->pattern && !glob_match(*listing->pattern, name, false)))
        return;
    resp_bulk(listing->out, name);
    listing->count++;
}

/* Writes an array of names, and returns the cursor to go on from. */
static uint64_t list(struct call *call, struct listing *listing, uint64_t cursor, size_t limit) {
    size_t start = call->out->buffer.len;
    cursor = stm_scan(call->txn, call->db, cursor, limit, list_if_wanted, listing);
    resp_array_at(call->out, start, listing->count);
    return cursor;
}

static void run_keys(struct call *call) {
    list(call, &(struct listing){call->out, pattern_at(call, 1)}, 0, SIZE_MAX);
}

/* Redis is lax here: it takes a sign, leading zeros and the empty string, as strtoul() does. */
static bool parse_cursor(struct slice text, uint64_t *cursor) {
    bool has_sign = text.len > 1 && (text.data[0] == '+' || text.data[0] == '-');
    *cursor = 0;
    for (size_t i = has_sign; i < text.len; i++) {
        unsigned digit = (unsigned char)text.data[i] - (unsigned)'0';
        if (digit > 9 || __builtin_mul_overflow(*cursor, 10, cursor) ||
            __builtin_add_overflow(*cursor, digit, cursor))
            return false;
    }
    if (has_sign && text.data[0] == '-')
        *cursor = 0 - *cursor;
    return true;
}

static bool parse_scan_options(struct call *call, struct listing *listing, int64_t *count) {
    for (size_t i = 2; i < call_argc(call); i += 2) {
        bool is_valid = i + 1 < call_argc(call);
        if (is_valid && argument_is(call, i, "count")) {
            if (!argument_integer(call, i + 1, count))
                return false;
            is_valid = *count > 0;
        } else if (is_valid && argument_is(call, i, "match")) {
            listing->pattern = pattern_at(call, i + 1);
        } else if (is_valid && argument_is(call, i, "type")) {
            listing->type = &call->request.argv[i + 1];
        } else {
            is_valid = false;
        }
        if (!is_valid) {
            reply_syntax_error(call);
            return false;
        }
    }
    return true;
}

/* The cursor comes first in the reply, but is known last. */
static void insert_cursor(struct resp_writer *out, size_t offset, uint64_t cursor) {
    size_t end = out->buffer.len;
    char digits[NUMBER_MAX_CHARS];
    resp_bulk(out, (struct slice){digits, number_format(digits, (int64_t)cursor)});

    char *data = out->buffer.data;
    char bulk[CURSOR_REPLY_MAX_BYTES];
    size_t len = out->buffer.len - end;
    memcpy(bulk, data + end, len);
    memmove(data + offset + len, data + offset, end - offset);
    memcpy(data + offset, bulk, len);
}

static void run_scan(struct call *call) {
    uint64_t cursor;
    if (!parse_cursor(call_arg(call, 1), &cursor)) {
        resp_error(call->out, "ERR invalid cursor");
        return;
    }
    struct listing listing = {call->out};
    int64_t count = SCAN_DEFAULT_COUNT;
    if (!parse_scan_options(call, &listing, &count))
        return;

    resp_array(call->out, 2);
    size_t start = call->out->buffer.len;
    insert_cursor(call->out, start, list(call, &listing, cursor, (size_t)count));
}

/* The map's keyed hash of a counter: a stream for each thread, with nothing more to seed. */
static uint64_t random_word(const struct stm_map *map) {
    static _Thread_local uint64_t draws;
    uint64_t input[] = {(uintptr_t)&draws, draws++};
    return stm_hash(map, (struct slice){(const char *)input, sizeof input});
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
    if (random_word(lottery->map) % ++lottery->entrants != 0)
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
    uint64_t start = random_word(lottery.map) % STM_CURSOR_END;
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
