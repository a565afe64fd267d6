/* Commands that get or set whole strings. */
#include "server/commands/argument.h"
#include "server/commands/deadline.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"
#include "server/commands/record.h"
#include "server/commands/reply_gap.h"
#include "server/values/string_value.h"

/* The options of SET and GETEX. */
enum option {
    OPTION_NX = 1 << 0,
    OPTION_XX = 1 << 1,
    OPTION_GET = 1 << 2,
    OPTION_KEEPTTL = 1 << 3,
    OPTION_PERSIST = 1 << 4,
    OPTION_EX = 1 << 5,
    OPTION_PX = 1 << 6,
    OPTION_EXAT = 1 << 7,
    OPTION_PXAT = 1 << 8,

    CONDITION_OPTIONS = OPTION_NX | OPTION_XX,
    TIME_OPTIONS = OPTION_EX | OPTION_PX | OPTION_EXAT | OPTION_PXAT,
    DEADLINE_OPTIONS = TIME_OPTIONS | OPTION_KEEPTTL | OPTION_PERSIST,
    SET_OPTIONS = CONDITION_OPTIONS | OPTION_GET | OPTION_KEEPTTL | TIME_OPTIONS,
    GETEX_OPTIONS = OPTION_PERSIST | TIME_OPTIONS,
};

struct option_word {
    const char *word;
    enum option option;
    unsigned rivals;     /* only one of these may be given, though it may be repeated */
    enum time_form form; /* of the argument that follows one of the TIME_OPTIONS */
};

static const struct option_word option_words[] = {
    {"ex", OPTION_EX, DEADLINE_OPTIONS, TIME_SECONDS},
    {"px", OPTION_PX, DEADLINE_OPTIONS, TIME_MILLISECONDS},
    {"nx", OPTION_NX, CONDITION_OPTIONS},
    {"xx", OPTION_XX, CONDITION_OPTIONS},
    {"get", OPTION_GET},
    {"exat", OPTION_EXAT, DEADLINE_OPTIONS, TIME_UNIX_SECONDS},
    {"pxat", OPTION_PXAT, DEADLINE_OPTIONS, TIME_UNIX_MILLISECONDS},
    {"keepttl", OPTION_KEEPTTL, DEADLINE_OPTIONS},
    {"persist", OPTION_PERSIST, DEADLINE_OPTIONS},
    {0},
};

struct options {
    unsigned given;
    size_t time_index; /* of the time's argument, or 0 */
    enum time_form time_form;
};

static bool parse_options(struct call *call, size_t first, unsigned allowed,
                          struct options *options) {
    *options = (struct options){0};
    for (size_t i = first; i < call_argc(call); i++) {
        const struct option_word *row = option_words;
        while (row->word && !argument_is(call, i, row->word))
            row++;

        bool takes_time = row->option & TIME_OPTIONS;
        if (!(row->option & allowed) || (options->given & row->rivals & ~row->option) ||
            (takes_time && i + 1 == call_argc(call))) {
            reply_syntax_error(call);
            return false;
        }
        options->given |= row->option;
        if (takes_time) {
            options->time_index = ++i;
            options->time_form = row->form;
        }
    }
    return true;
}

static void reply_string(struct call *call, const struct stm_entry *entry) {
    if (entry == NULL)
        resp_null(call->out);
    else if (entry->size < REPLY_GAP_LEAST_BYTES)
        resp_bulk(call->out, stm_entry_value(entry));
    else
        reply_gap_open(call->gap, call->out, entry);
}

/* Replies as GET does, and returns false if that was with an error. */
static inline bool get_and_reply(struct call *call, const struct stm_key *key,
                                 const struct stm_entry **entry) {
    if (!lookup_typed(call, key, LOOKUP_TO_READ, TYPE_STRING, entry))
        return false;
    reply_string(call, *entry);
    return true;
}

__attribute__((flatten)) static void run_get(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    get_and_reply(call, &key, &entry);
}

static void run_getdel(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!get_and_reply(call, &key, &entry) || entry == NULL)
        return;
    stm_delete(call->txn, &key);
    call_notify(call, EVENT_GENERIC, "del", &key);
}

static void run_getex(struct call *call) {
    struct stm_key key = call_key(call, 1);
    struct options options;
    const struct stm_entry *entry;
    if (!parse_options(call, 2, GETEX_OPTIONS, &options) ||
        !lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_STRING, &entry))
        return;
    if (entry == NULL) {
        resp_null(call->out);
        return;
    }
    struct time_argument time = {0};
    if (options.time_index &&
        !deadline_parse_positive(call, options.time_index, options.time_form, &time))
        return;

    reply_string(call, entry);
    if (options.time_index)
        deadline_apply(call, &key, entry, deadline_resolve(call, time));
    else if (options.given & OPTION_PERSIST)
        deadline_remove(call, &key, entry);
}

static void run_mget(struct call *call) {
    resp_array(call->out, call_argc(call) - 1);
    for (size_t i = 1; i < call_argc(call); i++) {
        struct stm_key key = call_key(call, i);
        const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_READ);
        reply_string(call, entry && value_type_of(entry) == TYPE_STRING ? entry : NULL);
    }
}

static inline void set(struct call *call, const struct stm_key *key, struct slice value,
                       int64_t deadline_ms) {
    string_put(call->txn, key, value, KIND_STRING, deadline_ms);
    call_notify(call, EVENT_STRING, "set", key);
}

static inline void set_for_good(struct call *call, const struct stm_key *key, struct slice value) {
    set(call, key, value, STM_NO_DEADLINE);
}

/* If the deadline has passed the key comes and goes, so that a watch breaks even if it was absent,
 * as in Redis. */
static void set_until(struct call *call, const struct stm_key *key, struct slice value,
                      int64_t deadline_ms) {
    bool has_passed = deadline_ms < stm_cutoff(call->txn);
    set(call, key, has_passed ? slice_of("") : value, has_passed ? STM_NO_DEADLINE : deadline_ms);
    call_notify(call, EVENT_GENERIC, "expire", key);
    if (has_passed) {
        stm_delete(call->txn, key);
        call_notify(call, EVENT_EXPIRED, "expired", key);
        RECORD(call, slice_of("DEL"), key->name);
    } else {
        RECORD(call, slice_of("SET"), key->name, value, slice_of("PXAT"),
               RECORD_NUMBER(deadline_express(call, deadline_ms, TIME_UNIX_MILLISECONDS)));
    }
}

/* It reads the key only if an option needs that, since a blind write conflicts with nothing. */
__attribute__((noinline)) static void set_with_options(struct call *call) {
    struct options options;
    struct time_argument time = {0};
    if (!parse_options(call, 3, SET_OPTIONS, &options) ||
        (options.time_index &&
         !deadline_parse_positive(call, options.time_index, options.time_form, &time)))
        return;

    struct stm_key key = call_key(call, 1);
    const struct stm_entry *old = NULL;
    if (options.given & OPTION_GET) {
        if (!get_and_reply(call, &key, &old))
            return;
    } else if (options.given & (CONDITION_OPTIONS | OPTION_KEEPTTL)) {
        old = lookup_any(call, &key, LOOKUP_TO_WRITE);
    }

    bool is_refused = options.given & (old ? OPTION_NX : OPTION_XX);
    if (!is_refused) {
        int64_t kept_ms =
            old && (options.given & OPTION_KEEPTTL) ? value_deadline(old) : STM_NO_DEADLINE;
        if (options.time_index)
            set_until(call, &key, call_arg(call, 2), deadline_resolve(call, time));
        else
            set(call, &key, call_arg(call, 2), kept_ms);
    }
    if (options.given & OPTION_GET)
        return;
    if (is_refused)
        resp_null(call->out);
    else
        resp_ok(call->out);
}

static void run_set(struct call *call) {
    if (call_argc(call) > 3) {
        set_with_options(call);
        return;
    }
    struct stm_key key = call_key(call, 1);
    set_for_good(call, &key, call_arg(call, 2));
    resp_ok(call->out);
}

static void set_with_time(struct call *call, enum time_form form) {
    struct time_argument time;
    if (!deadline_parse_positive(call, 2, form, &time))
        return;
    struct stm_key key = call_key(call, 1);
    set_until(call, &key, call_arg(call, 3), deadline_resolve(call, time));
    resp_ok(call->out);
}

static void run_setex(struct call *call) {
    set_with_time(call, TIME_SECONDS);
}

static void run_psetex(struct call *call) {
    set_with_time(call, TIME_MILLISECONDS);
}

static void run_getset(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *old;
    if (get_and_reply(call, &key, &old))
        set_for_good(call, &key, call_arg(call, 2));
}

static bool check_pairs(struct call *call) {
    if (call_argc(call) % 2 == 1)
        return true;
    reply_wrong_arity(call);
    return false;
}

static void set_pairs(struct call *call) {
    for (size_t i = 1; i < call_argc(call); i += 2) {
        struct stm_key key = call_key(call, i);
        set_for_good(call, &key, call_arg(call, i + 1));
    }
}

static void run_mset(struct call *call) {
    if (!check_pairs(call))
        return;
    set_pairs(call);
    resp_ok(call->out);
}

static void run_msetnx(struct call *call) {
    if (!check_pairs(call))
        return;
    for (size_t i = 1; i < call_argc(call); i += 2) {
        struct stm_key key = call_key(call, i);
        if (lookup_any(call, &key, LOOKUP_TO_WRITE)) {
            resp_integer(call->out, 0);
            return;
        }
    }
    set_pairs(call);
    resp_integer(call->out, 1);
}

const struct command strings_family[] = {
    {"get", run_get, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "string", .since = "1.0.0", .syntax = "key",
     .summary = "Reads a string."},
    {"set", run_set, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS}, .group = "string",
     .since = "1.0.0",
     .syntax = "key value [NX|XX] [GET] [EX seconds:integer|PX milliseconds:integer|"
               "EXAT unix-time-seconds:unix-time|PXAT unix-time-milliseconds:unix-time|KEEPTTL]",
     .summary = "Stores a string in place of whatever the key held."},
    {"setnx", run_msetnx, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_OW | KEY_INSERT}, .group = "string", .since = "1.0.0",
     .syntax = "key value", .summary = "Stores a string unless the key exists."},
    {"setex", run_setex, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     .keys = {1, 1, 1, KEY_OW | KEY_UPDATE}, .group = "string", .since = "2.0.0",
     .syntax = "key seconds:integer value",
     .summary = "Stores a string that lasts a number of seconds."},
    {"psetex", run_psetex, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     .keys = {1, 1, 1, KEY_OW | KEY_UPDATE}, .group = "string", .since = "2.6.0",
     .syntax = "key milliseconds:integer value",
     .summary = "Stores a string that lasts a number of milliseconds."},
    {"getset", run_getset, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "string", .since = "1.0.0",
     .syntax = "key value",
     .summary = "Stores a string and replies with the one that it replaced."},
    {"getdel", run_getdel, 2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_DELETE}, .group = "string", .since = "6.2.0",
     .syntax = "key", .summary = "Reads a string and removes its key."},
    {"getex", run_getex, -2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "string", .since = "6.2.0",
     .syntax = "key [EX seconds:integer|PX milliseconds:integer|"
               "EXAT unix-time-seconds:unix-time|PXAT unix-time-milliseconds:unix-time|PERSIST]",
     .summary = "Reads a string, and can change or remove its deadline."},
    {"mget", run_mget, -2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_STRING,
     .keys = {1, -1, 1, KEY_RO | KEY_ACCESS}, .group = "string", .since = "1.0.0",
     .syntax = "key...", .summary = "Reads several strings at one moment."},
    {"mset", run_mset, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     .keys = {1, -1, 2, KEY_OW | KEY_UPDATE}, .group = "string", .since = "1.0.1",
     .syntax = "(key value)...", .summary = "Stores several strings at one moment."},
    {"msetnx", run_msetnx, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     .keys = {1, -1, 2, KEY_OW | KEY_INSERT}, .group = "string", .since = "1.0.1",
     .syntax = "(key value)...",
     .summary = "Stores several strings, or none if any of the keys exists."},
    {0},
};
