/* Commands that set, read and remove the deadlines of a hash's fields. Each ends with
 * "FIELDS numfields field...", and answers with a number for each field. */
#include "server/commands/argument.h"
#include "server/commands/deadline.h"
#include "server/commands/guard.h"
#include "server/commands/hash/common.h"

/* Redis has 48 bits for one. */
#define FIELD_DEADLINE_MAX_MS ((INT64_C(1) << 48) - 1)

enum outcome {
    FIELD_ABSENT = -2,
    FIELD_HAS_NO_DEADLINE = -1,
    FIELD_REFUSED = 0,
    FIELD_CHANGED = 1,
    FIELD_DELETED = 2,
};

enum condition {
    ALWAYS,
    IF_HAS_NONE,
    IF_HAS_ONE,
    IF_LATER,
    IF_SOONER,
    CONDITIONS,
};

/* Checks the list whose FIELDS is argument `index`, opens the reply, and returns the index of the
 * first field. Returns 0 if it has replied with an error. */
static size_t begin_fields(struct call *call, size_t index, const char *count_error) {
    if (!argument_is(call, index, "fields")) {
        resp_error(call->out,
                   "ERR Mandatory argument FIELDS is missing or not at the right position");
        return 0;
    }
    int64_t count;
    if (!argument_in_range(call, index + 1, 1, INT64_MAX, count_error, &count))
        return 0;
    if ((size_t)count != call_argc(call) - index - 2) {
        resp_error(call->out, "ERR The `numfields` parameter must match the number of arguments");
        return 0;
    }
    resp_array(call->out, (size_t)count);
    return index + 2;
}

/* The same, for the commands that take nothing but a key and the list. */
static size_t begin_bare_fields(struct call *call, enum lookup_purpose purpose, struct hash *hash) {
    return lookup_hash(call, purpose, hash)
               ? begin_fields(call, 2, "ERR Number of fields must be a positive integer")
               : 0;
}

static bool parse_deadline(struct call *call, enum time_form form, int64_t *deadline_ms) {
    int64_t number;
    if (!argument_integer(call, 2, &number))
        return false;
    if (number < 0) {
        resp_error(call->out, "ERR invalid expire time, must be >= 0");
        return false;
    }
    struct time_argument time;
    if (!deadline_parse(call, 2, form, &time))
        return false;
    *deadline_ms = deadline_resolve(call, time);
    if (*deadline_ms <= FIELD_DEADLINE_MAX_MS)
        return true;
    deadline_refuse(call);
    return false;
}

static enum condition condition_at(const struct call *call, size_t index) {
    static const char *const words[CONDITIONS] = {
        [IF_HAS_NONE] = "nx", [IF_HAS_ONE] = "xx", [IF_LATER] = "gt", [IF_SOONER] = "lt"};
    for (enum condition condition = IF_HAS_NONE; condition < CONDITIONS; condition++)
        if (argument_is(call, index, words[condition]))
            return condition;
    return ALWAYS;
}

/* No deadline counts as later than any, which its representation gives for free. */
static bool condition_holds(enum condition condition, int64_t old_ms, int64_t new_ms) {
    switch (condition) {
    case IF_HAS_NONE:
        return old_ms == STM_NO_DEADLINE;
    case IF_HAS_ONE:
        return old_ms != STM_NO_DEADLINE;
    case IF_LATER:
        return new_ms > old_ms;
    case IF_SOONER:
        return new_ms < old_ms;
    default:
        return true;
    }
}

/* ---- Recording: only the fields that changed are named, since a replay has no clock ---- */

void record_purged_field(void *context, struct pack_element name) {
    struct call *call = context;
    char digits[NUMBER_MAX_CHARS];
    record_extra(call->effects, call->db, 0,
                 (struct slice[]){slice_of("HDEL"), call_arg(call, 1), pack_text(name, digits)}, 3);
}

/* Starts "name key [deadline] FIELDS numfields", where the last is filled in by record_fields(). */
static struct draft draft_fields(struct call *call, const char *name, int64_t deadline_ms) {
    struct draft draft = draft_start(call, name, call_arg(call, 1), call_argc(call));
    if (deadline_ms != STM_NO_DEADLINE)
        draft_add_copy(&draft, RECORD_NUMBER(deadline_ms));
    draft_add(&draft, slice_of("FIELDS"));
    draft_add(&draft, slice_of(""));
    return draft;
}

static void record_fields(struct call *call, struct draft *draft, size_t count) {
    if (draft->argv == NULL)
        return;
    char *digits = stm_scratch(call->txn, NUMBER_MAX_CHARS);
    draft->argv[draft->argc - count - 1] = record_spell(digits, (int64_t)count);
    draft_record(call, draft);
}

/* ---- The commands ---- */

struct change {
    enum condition condition;
    int64_t deadline_ms;
    bool deletes; /* decided once, so that all the fields fare alike */
};

static enum outcome expire_field(struct hash *hash, struct slice name, struct change change) {
    struct hash_field field;
    if (!hash_get(hash, name, &field))
        return FIELD_ABSENT;
    if (!condition_holds(change.condition, field.deadline_ms, change.deadline_ms))
        return FIELD_REFUSED;
    if (change.deletes) {
        hash_delete(hash, name);
        return FIELD_DELETED;
    }
    hash_set_deadline(hash, &field, change.deadline_ms);
    return FIELD_CHANGED;
}

static void expire(struct call *call, enum time_form form) {
    struct hash hash;
    struct change change = {.condition = condition_at(call, 3)};
    if (!guard_allows_field_deadlines(call) || !lookup_hash(call, LOOKUP_TO_WRITE, &hash) ||
        !parse_deadline(call, form, &change.deadline_ms))
        return;
    size_t first = begin_fields(call, change.condition == ALWAYS ? 3 : 4,
                                "ERR Parameter `numFields` should be greater than 0");
    if (first == 0)
        return;

    change.deletes = change.deadline_ms <= stm_cutoff(call->txn);
    struct draft draft = change.deletes ? draft_start(call, "HDEL", hash.key.name, call_argc(call))
                                        : draft_fields(call, "HPEXPIREAT", change.deadline_ms);
    size_t changed = 0;
    for (size_t i = first; i < call_argc(call); i++) {
        enum outcome outcome = expire_field(&hash, call_arg(call, i), change);
        if (outcome >= FIELD_CHANGED) {
            draft_add(&draft, call_arg(call, i));
            changed++;
        }
        resp_integer(call->out, outcome);
    }
    if (changed && change.deletes) {
        if (!record_if_emptied(call, &hash))
            draft_record(call, &draft);
        notify_fields_deleted(call, &hash);
    } else if (changed) {
        record_fields(call, &draft, changed);
        call_notify(call, EVENT_HASH, "hexpire", &hash.key);
    }
}

static void run_hexpire(struct call *call) {
    expire(call, TIME_SECONDS);
}

static void run_hpexpire(struct call *call) {
    expire(call, TIME_MILLISECONDS);
}

static void run_hexpireat(struct call *call) {
    expire(call, TIME_UNIX_SECONDS);
}

static void run_hpexpireat(struct call *call) {
    expire(call, TIME_UNIX_MILLISECONDS);
}

/* `form` is one in milliseconds. Redis rounds a field's seconds up, and a key's to the nearest. */
static void report(struct call *call, enum time_form form, int64_t unit_ms) {
    struct hash hash;
    size_t first = begin_bare_fields(call, LOOKUP_TO_READ, &hash);
    if (first == 0)
        return;
    for (size_t i = first; i < call_argc(call); i++) {
        struct hash_field field;
        if (!hash_get(&hash, call_arg(call, i), &field))
            resp_integer(call->out, FIELD_ABSENT);
        else if (field.deadline_ms == STM_NO_DEADLINE)
            resp_integer(call->out, FIELD_HAS_NO_DEADLINE);
        else
            resp_integer(call->out,
                         (deadline_express(call, field.deadline_ms, form) + unit_ms - 1) / unit_ms);
    }
}

static void run_httl(struct call *call) {
    report(call, TIME_MILLISECONDS, MS_PER_SECOND);
}

static void run_hpttl(struct call *call) {
    report(call, TIME_MILLISECONDS, 1);
}

static void run_hexpiretime(struct call *call) {
    report(call, TIME_UNIX_MILLISECONDS, MS_PER_SECOND);
}

static void run_hpexpiretime(struct call *call) {
    report(call, TIME_UNIX_MILLISECONDS, 1);
}

static enum outcome persist_field(struct hash *hash, struct slice name) {
    struct hash_field field;
    if (!hash_get(hash, name, &field))
        return FIELD_ABSENT;
    if (field.deadline_ms == STM_NO_DEADLINE)
        return FIELD_HAS_NO_DEADLINE;
    hash_set_deadline(hash, &field, STM_NO_DEADLINE);
    return FIELD_CHANGED;
}

static void run_hpersist(struct call *call) {
    struct hash hash;
    size_t first = begin_bare_fields(call, LOOKUP_TO_WRITE, &hash);
    if (first == 0)
        return;
    struct draft draft = draft_fields(call, "HPERSIST", STM_NO_DEADLINE);
    size_t changed = 0;
    for (size_t i = first; i < call_argc(call); i++) {
        enum outcome outcome = persist_field(&hash, call_arg(call, i));
        if (outcome == FIELD_CHANGED) {
            draft_add(&draft, call_arg(call, i));
            changed++;
        }
        resp_integer(call->out, outcome);
    }
    if (changed) {
        record_fields(call, &draft, changed);
        call_notify(call, EVENT_HASH, "hpersist", &hash.key);
    }
}

#define FIELDS_SYNTAX "(FIELDS numfields:integer field...)"

const struct command hash_expiry_family[] = {
    {"hexpire", run_hexpire, -6, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "hash", .since = "7.4.0",
     .syntax = "key seconds:integer [NX|XX|GT|LT] " FIELDS_SYNTAX,
     .summary = "Makes fields expire after a number of seconds."},
    {"hpexpire", run_hpexpire, -6, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "hash", .since = "7.4.0",
     .syntax = "key milliseconds:integer [NX|XX|GT|LT] " FIELDS_SYNTAX,
     .summary = "Makes fields expire after a number of milliseconds."},
    {"hexpireat", run_hexpireat, -6, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "hash", .since = "7.4.0",
     .syntax = "key unix-time-seconds:unix-time [NX|XX|GT|LT] " FIELDS_SYNTAX,
     .summary = "Makes fields expire at a Unix time in seconds."},
    {"hpexpireat", run_hpexpireat, -6, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "hash", .since = "7.4.0",
     .syntax = "key unix-time-milliseconds:unix-time [NX|XX|GT|LT] " FIELDS_SYNTAX,
     .summary = "Makes fields expire at a Unix time in milliseconds."},
    {"httl", run_httl, -5, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "7.4.0",
     .syntax = "key " FIELDS_SYNTAX, .summary = "Counts the seconds that fields have left."},
    {"hpttl", run_hpttl, -5, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "7.4.0",
     .syntax = "key " FIELDS_SYNTAX, .summary = "Counts the milliseconds that fields have left."},
    {"hexpiretime", run_hexpiretime, -5, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "7.4.0",
     .syntax = "key " FIELDS_SYNTAX,
     .summary = "Gives fields' deadlines as Unix times in seconds."},
    {"hpexpiretime", run_hpexpiretime, -5, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "hash", .since = "7.4.0",
     .syntax = "key " FIELDS_SYNTAX,
     .summary = "Gives fields' deadlines as Unix times in milliseconds."},
    {"hpersist", run_hpersist, -5, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_HASH,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "hash", .since = "7.4.0",
     .syntax = "key " FIELDS_SYNTAX, .summary = "Takes away fields' deadlines."},
    {0},
};
