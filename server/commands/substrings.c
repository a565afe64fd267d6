/* Commands on a string's length and on ranges of its bytes. */
#include "server/commands/argument.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"
#include "server/values/string_value.h"

static void run_strlen(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_STRING, &entry))
        resp_integer(call->out, (int64_t)string_bytes(entry).len);
}

/* As in Redis, an index before the start means the first byte, even as the end of a range. */
static size_t offset_of(int64_t index, size_t len) {
    if (index < 0)
        index += (int64_t)len;
    return index < 0 ? 0 : (size_t)index;
}

static struct slice range_of(struct slice bytes, int64_t first, int64_t last) {
    size_t start = offset_of(first, bytes.len);
    size_t end = offset_of(last, bytes.len) + 1;
    if (end > bytes.len)
        end = bytes.len;
    if (start >= end || (first < 0 && first > last))
        return slice_of("");
    return (struct slice){bytes.data + start, end - start};
}

static void run_getrange(struct call *call) {
    struct stm_key key = call_key(call, 1);
    int64_t first;
    int64_t last;
    const struct stm_entry *entry;
    if (argument_integer(call, 2, &first) && argument_integer(call, 3, &last) &&
        lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_STRING, &entry))
        resp_bulk(call->out, range_of(string_bytes(entry), first, last));
}

static void overwrite_and_reply(struct call *call, const struct stm_key *key,
                                const struct stm_entry *entry, size_t offset, struct slice bytes) {
    size_t end = offset + bytes.len;
    if (end > argument_most_string_bytes(call)) {
        resp_error(call->out, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
        return;
    }
    resp_integer(call->out, (int64_t)string_overwrite(call->txn, key, entry, offset, bytes));
    call_notify(call, EVENT_STRING, call->request.command->name, key);
}

static void run_setrange(struct call *call) {
    int64_t offset;
    if (!argument_integer(call, 2, &offset))
        return;
    if (offset < 0) {
        resp_error(call->out, "ERR offset is out of range");
        return;
    }
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_typed(call, &key, LOOKUP_TO_WRITE, TYPE_STRING, &entry))
        return;

    struct slice bytes = call_arg(call, 3);
    if (bytes.len == 0)
        resp_integer(call->out, (int64_t)string_bytes(entry).len);
    else
        overwrite_and_reply(call, &key, entry, (size_t)offset, bytes);
}

static void run_append(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_typed(call, &key, LOOKUP_TO_WRITE, TYPE_STRING, &entry))
        return;

    struct slice bytes = call_arg(call, 2);
    if (entry) {
        overwrite_and_reply(call, &key, entry, string_bytes(entry).len, bytes);
    } else {
        string_put(call->txn, &key, bytes, KIND_STRING, STM_NO_DEADLINE);
        call_notify(call, EVENT_STRING, "append", &key);
        resp_integer(call->out, (int64_t)bytes.len);
    }
}

const struct command substrings_family[] = {
    {"strlen", run_strlen, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RO}, .group = "string", .since = "2.2.0", .syntax = "key",
     .summary = "Counts the bytes of a string."},
    {"getrange", run_getrange, 4, ROUTE_SHORT, CMD_READONLY, ACL_STRING,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "string", .since = "2.4.0",
     .syntax = "key start:integer end:integer", .summary = "Reads a range of a string's bytes."},
    {"substr", run_getrange, 4, ROUTE_SHORT, CMD_READONLY, ACL_STRING,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "string", .since = "1.0.0",
     .syntax = "key start:integer end:integer", .summary = "The old name of GETRANGE."},
    {"setrange", run_setrange, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "string", .since = "2.2.0",
     .syntax = "key offset:integer value",
     .summary = "Writes bytes into a string, padding it with zeros if it is too short."},
    {"append", run_append, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     .keys = {1, 1, 1, KEY_RW | KEY_INSERT}, .group = "string", .since = "2.0.0",
     .syntax = "key value", .summary = "Adds bytes to the end of a string."},
    {0},
};
