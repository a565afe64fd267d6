/* DUMP and RESTORE: one value, in the form in which Redis's files hold it. */
#include "server/commands/argument.h"
#include "server/commands/blocking.h"
#include "server/commands/deadline.h"
#include "server/commands/families.h"
#include "server/commands/guard.h"
#include "server/commands/lookup.h"
#include "server/commands/record.h"
#include "server/storage/rdb/install.h"
#include "server/storage/rdb/payload.h"
#include "server/values/hash/hash.h"

enum {
    NOT_GIVEN = -1
};

static void run_dump(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_READ);
    if (entry == NULL) {
        resp_null(call->out);
        return;
    }
    if (hash_is_timed(entry)) /* what is read then holds only until a field expires */
        hash_open(&(struct hash){0}, call->txn, &key, entry);
    struct buffer payload = payload_dump(entry, stm_cutoff(call->txn));
    resp_bulk(call->out, buffer_slice(&payload));
    buffer_free(&payload);
}

struct restoring {
    bool replaces;
    struct time_argument time; /* 0 for no deadline */
    int64_t idle_s;
    int64_t frequency;
};

static bool parse_bounded(struct call *call, size_t index, int64_t most, const char *error,
                          int64_t *value) {
    return argument_integer(call, index, value) &&
           argument_in_range(call, index, 0, most, error, value);
}

static bool parse_options(struct call *call, struct restoring *restoring) {
    *restoring = (struct restoring){false, {.is_relative = true}, NOT_GIVEN, NOT_GIVEN};
    bool is_sound = true;
    for (size_t i = 4; i < call_argc(call) && is_sound; i++) {
        bool has_value = i + 1 < call_argc(call);
        if (argument_is(call, i, "replace")) {
            restoring->replaces = true;
        } else if (argument_is(call, i, "absttl")) {
            restoring->time.is_relative = false;
        } else if (argument_is(call, i, "idletime") && has_value &&
                   restoring->frequency == NOT_GIVEN) {
            is_sound =
                parse_bounded(call, ++i, INT64_MAX, "ERR Invalid IDLETIME value, must be >= 0",
                              &restoring->idle_s);
        } else if (argument_is(call, i, "freq") && has_value && restoring->idle_s == NOT_GIVEN) {
            is_sound = parse_bounded(call, ++i, STM_MOST_FREQUENCY,
                                     "ERR Invalid FREQ value, must be >= 0 and <= 255",
                                     &restoring->frequency);
        } else {
            reply_syntax_error(call);
            is_sound = false;
        }
    }
    return is_sound;
}

static const struct rdb_value *parse_payload(struct call *call) {
    const struct rdb_value *value = NULL;
    enum payload_status status = payload_parse(call->txn, call_arg(call, 3), &value);
    if (status == PAYLOAD_SOUND)
        return value;
    resp_error(call->out, status == PAYLOAD_BAD_SEAL
                              ? "ERR DUMP payload version or checksum are wrong"
                              : "ERR Bad data format");
    return NULL;
}

/* A newer payload is made again: it may have fields that had expired, which a replay would keep,
 * and a replica may be too old to read it. */
static void record_restored(struct call *call, const struct stm_key *key, int64_t deadline_ms) {
    struct slice payload = call_arg(call, 3);
    struct buffer remade = {0};
    if (!payload_is_of_usual_version(payload)) {
        const struct stm_entry *entry = stm_read(call->txn, key);
        remade = payload_dump(entry, stm_cutoff(call->txn));
        payload = buffer_slice(&remade);
    }
    RECORD(call, slice_of("RESTORE"), key->name,
           RECORD_NUMBER(deadline_ms == STM_NO_DEADLINE ? 0 : deadline_ms), payload,
           slice_of("REPLACE"), slice_of("ABSTTL"));
    buffer_free(&remade);
}

static void restore(struct call *call, const struct stm_key *key, const struct rdb_value *value,
                    const struct restoring *restoring) {
    bool existed = stm_delete(call->txn, key);
    int64_t deadline_ms =
        restoring->time.ms ? deadline_resolve(call, restoring->time) : STM_NO_DEADLINE;
    if (deadline_ms > stm_cutoff(call->txn) &&
        install_value(call->txn, key, value, deadline_ms, call->config)) {
        if (restoring->idle_s > 0)
            install_idle_time(call->txn, key, (uint64_t)restoring->idle_s);
        if (restoring->frequency != NOT_GIVEN)
            stm_set_frequency(call->txn, stm_read(call->txn, key), (uint32_t)restoring->frequency);
        if (record_is_on())
            record_restored(call, key, deadline_ms);
        if (value->deadlines.len)
            record_field_deadlines_notice(call, key);
        if (value->type != TYPE_STRING)
            call_signal_ready(call, key);
        call_notify(call, EVENT_GENERIC, "restore", key);
    } else if (existed) {
        RECORD(call, slice_of("DEL"), key->name);
        call_notify(call, EVENT_GENERIC, "del", key);
    }
}

static void run_restore(struct call *call) {
    struct stm_key key = call_key(call, 1);
    struct restoring restoring;
    if (!parse_options(call, &restoring))
        return;
    if (!restoring.replaces && lookup_any(call, &key, LOOKUP_TO_WRITE)) {
        resp_error(call->out, "BUSYKEY Target key name already exists.");
        return;
    }
    if (!parse_bounded(call, 2, INT64_MAX, "ERR Invalid TTL value, must be >= 0",
                       &restoring.time.ms))
        return;
    const struct rdb_value *value = parse_payload(call);
    if (value == NULL || (value->deadlines.len && !guard_allows_field_deadlines(call)))
        return;
    restore(call, &key, value, &restoring);
    resp_ok(call->out);
}

static const char restore_syntax[] = "key ttl:integer serialized-value [REPLACE] [ABSTTL] "
                                     "[IDLETIME seconds:integer] [FREQ frequency:integer]";

const struct command dump_family[] = {
    {"dump", run_dump, 2, ROUTE_SHORT, CMD_READONLY, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "generic", .since = "2.6.0", .syntax = "key",
     .summary = "Gives a key's value in the form that RESTORE takes, here or in Redis."},
    {"restore", run_restore, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_KEYSPACE | ACL_DANGEROUS,
     .keys = {1, 1, 1, KEY_OW | KEY_UPDATE}, .group = "generic", .since = "2.6.0",
     .syntax = restore_syntax, .summary = "Gives a key a value that DUMP has made."},
    {"restore-asking", run_restore, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_ASKING,
     ACL_KEYSPACE | ACL_DANGEROUS, .keys = {1, 1, 1, KEY_OW | KEY_UPDATE}, .group = "server",
     .since = "3.0.0", .syntax = restore_syntax,
     .summary = "RESTORE, as a node of a Redis Cluster sends it for MIGRATE."},
    {0},
};
