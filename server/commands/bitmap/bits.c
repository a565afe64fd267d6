/* Commands on the single bits of strings. */
#include "server/values/bitmap/bits.h"
#include "server/commands/argument.h"
#include "server/commands/bitmap/bitmap.h"
#include "server/commands/events.h"
#include "server/commands/lookup.h"
#include "server/values/string_value.h"

bool argument_bit_offset(struct call *call, size_t index, unsigned width, uint64_t *offset) {
    struct slice text = call_arg(call, index);
    bool counts_fields = width && text.len && text.data[0] == '#';
    int64_t number;
    if (number_parse((struct slice){text.data + counts_fields, text.len - counts_fields},
                     &number) &&
        !__builtin_mul_overflow(number, counts_fields ? width : 1, offset) &&
        *offset / 8 < argument_most_string_bytes(call) && (*offset + width) / 8 < STM_MAX_BYTES)
        return true;
    resp_error(call->out, "ERR bit offset is not an integer or out of range");
    return false;
}

static void run_getbit(struct call *call) {
    struct stm_key key = call_key(call, 1);
    uint64_t offset;
    const struct stm_entry *entry;
    if (argument_bit_offset(call, 2, 0, &offset) &&
        lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_STRING, &entry))
        resp_integer(call->out, bits_get(string_bytes(entry), offset));
}

static void run_setbit(struct call *call) {
    struct stm_key key = call_key(call, 1);
    uint64_t offset;
    int64_t bit;
    const struct stm_entry *entry;
    if (!argument_bit_offset(call, 2, 0, &offset) ||
        !argument_in_range(call, 3, 0, 1, "ERR bit is not an integer or out of range", &bit) ||
        !lookup_typed(call, &key, LOOKUP_TO_WRITE, TYPE_STRING, &entry))
        return;

    bool old = bits_get(string_bytes(entry), offset);
    if (old != bit || offset / 8 >= string_bytes(entry).len) {
        char *bytes = string_edit(call->txn, &key, entry, offset / 8 + 1);
        stm_will_change(call->txn, bytes + offset / 8, 1);
        bits_set(bytes, offset, bit);
        call_notify(call, EVENT_STRING, "setbit", &key);
    }
    resp_integer(call->out, old);
}

/* Inclusive, and counted from the end if negative. */
struct range {
    int64_t first;
    int64_t last;
    int64_t unit_bits;
};

static bool parse_unit(struct call *call, size_t index, struct range *range) {
    if (index >= call_argc(call) || argument_is(call, index, "byte"))
        return true;
    range->unit_bits = 1;
    if (!argument_is(call, index, "bit"))
        reply_syntax_error(call);
    return argument_is(call, index, "bit");
}

static int64_t unit_index(int64_t index, int64_t units) {
    return index >= 0 ? index : index + units > 0 ? index + units : 0;
}

/* Returns false if the range has no bits. */
static bool locate(const struct range *range, size_t len, uint64_t *start, uint64_t *end) {
    int64_t units = (int64_t)len * 8 / range->unit_bits;
    int64_t first = unit_index(range->first, units);
    int64_t last = unit_index(range->last, units);
    if (last >= units)
        last = units - 1;
    if (first > last)
        return false;
    *start = (uint64_t)(first * range->unit_bits);
    *end = (uint64_t)((last + 1) * range->unit_bits);
    return true;
}

static void run_bitcount(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_STRING, &entry))
        return;
    struct range range = {0, -1, 8};
    size_t argc = entry ? call_argc(call) : 2; /* Redis looks no further than an absent key */
    if (argc == 3 || argc > 5) {
        reply_syntax_error(call);
        return;
    }
    if (argc > 2 &&
        (!argument_integer(call, 2, &range.first) || !argument_integer(call, 3, &range.last)))
        return;
    bool is_backwards = range.first < 0 && range.first > range.last;
    if (argc > 2 && !is_backwards && !parse_unit(call, 4, &range))
        return;

    uint64_t start;
    uint64_t end;
    bool has_bits = !is_backwards && locate(&range, string_bytes(entry).len, &start, &end);
    resp_integer(call->out, has_bits ? (int64_t)bits_count(string_bytes(entry), start, end) : 0);
}

static void reply_position(struct call *call, struct slice bytes, bool bit) {
    size_t argc = call_argc(call);
    struct range range = {0, -1, 8};
    if (argc > 6) {
        reply_syntax_error(call);
        return;
    }
    if ((argc > 3 && !argument_integer(call, 3, &range.first)) || !parse_unit(call, 5, &range) ||
        (argc > 4 && !argument_integer(call, 4, &range.last)))
        return;

    uint64_t start;
    uint64_t end;
    int64_t position = -1;
    if (locate(&range, bytes.len, &start, &end)) {
        uint64_t found = bits_find(bytes, start, end, bit);
        bool goes_on_in_zeros = argc <= 4;
        if (found < end || (!bit && goes_on_in_zeros))
            position = (int64_t)found;
    }
    resp_integer(call->out, position);
}

static void run_bitpos(struct call *call) {
    struct stm_key key = call_key(call, 1);
    int64_t bit;
    const struct stm_entry *entry;
    if (!argument_integer(call, 2, &bit) ||
        !argument_in_range(call, 2, 0, 1, "ERR The bit argument must be 1 or 0.", &bit) ||
        !lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_STRING, &entry))
        return;
    if (entry)
        reply_position(call, string_bytes(entry), bit);
    else
        resp_integer(call->out, -bit);
}

static bool parse_operation(struct call *call, enum bits_operation *operation) {
    static const char *const names[] = {
        [BITS_AND] = "and", [BITS_OR] = "or", [BITS_XOR] = "xor", [BITS_NOT] = "not"};
    for (*operation = BITS_AND; !argument_is(call, 1, names[*operation]); ++*operation) {
        if (*operation == BITS_NOT) {
            reply_syntax_error(call);
            return false;
        }
    }
    if (*operation != BITS_NOT || call_argc(call) == 4)
        return true;
    resp_error(call->out, "ERR BITOP NOT must be called with a single source key.");
    return false;
}

static void run_bitop(struct call *call) {
    enum bits_operation operation;
    if (!parse_operation(call, &operation))
        return;
    size_t count = call_argc(call) - 3;
    struct slice *sources = stm_scratch(call->txn, count * sizeof *sources);
    size_t len = 0;
    for (size_t i = 0; i < count; i++) {
        struct stm_key key = call_key(call, 3 + i);
        const struct stm_entry *entry;
        if (!lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_STRING, &entry))
            return;
        sources[i] = string_bytes(entry);
        len = sources[i].len > len ? sources[i].len : len;
    }

    /* The destination may be a source, so the result is built apart. */
    char *result = memset(stm_scratch(call->txn, len), 0, len);
    for (size_t i = 0; i < count; i++)
        bits_combine(result, len, sources[i],
                     i == 0 && operation == BITS_AND ? BITS_OR : operation);

    struct stm_key destination = call_key(call, 2);
    if (len) {
        string_put(call->txn, &destination, (struct slice){result, len}, KIND_STRING_EDITED,
                   STM_NO_DEADLINE);
        call_notify(call, EVENT_STRING, "set", &destination);
    } else if (stm_delete(call->txn, &destination)) {
        call_notify(call, EVENT_GENERIC, "del", &destination);
    }
    resp_integer(call->out, (int64_t)len);
}

const struct command bits_family[] = {
    {"getbit", run_getbit, 3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_BITMAP,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "bitmap", .since = "2.2.0",
     .syntax = "key offset:integer", .summary = "Reads one bit of a string."},
    {"setbit", run_setbit, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_BITMAP,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "bitmap", .since = "2.2.0",
     .syntax = "key offset:integer value:integer",
     .summary = "Changes one bit of a string, which grows to hold it."},
    {"bitcount", run_bitcount, -2, ROUTE_SHORT, CMD_READONLY, ACL_BITMAP,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "bitmap", .since = "2.6.0",
     .syntax = "key [start:integer end:integer [BYTE|BIT]]",
     .summary = "Counts the ones in a string, or in a range of it."},
    {"bitpos", run_bitpos, -3, ROUTE_SHORT, CMD_READONLY, ACL_BITMAP,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "bitmap", .since = "2.8.7",
     .syntax = "key bit:integer [start:integer [end:integer [BYTE|BIT]]]",
     .summary = "Finds where a string first has a one, or a zero."},
    {"bitop", run_bitop, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_BITMAP,
     .keys = {2, -1, 1, KEY_OW | KEY_UPDATE, KEY_RO | KEY_ACCESS}, .group = "bitmap",
     .since = "2.6.0", .syntax = "operation destkey key...",
     .summary = "Stores the AND, OR or XOR of strings, or the NOT of one."},
    {0},
};
