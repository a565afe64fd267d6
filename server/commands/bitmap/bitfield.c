/* BITFIELD: several reads and writes of integers packed into one string. */
#include "server/commands/argument.h"
#include "server/commands/bitmap/bitmap.h"
#include "server/commands/events.h"
#include "server/commands/lookup.h"
#include "server/values/bitmap/field.h"
#include "server/values/string_value.h"

enum action {
    ACTION_GET,
    ACTION_SET,
    ACTION_ADD
};

struct operation {
    enum action action;
    enum overflow overflow;
    struct bit_field field;
    int64_t operand;
};

struct plan {
    struct operation *operations;
    size_t count;
    size_t written_len; /* the string grows to this, even if the writes then fail; 0 if none */
};

static bool parse_overflow(struct call *call, size_t index, enum overflow *overflow) {
    if (argument_is(call, index, "wrap")) {
        *overflow = OVERFLOW_WRAP;
    } else if (argument_is(call, index, "sat")) {
        *overflow = OVERFLOW_SATURATE;
    } else if (argument_is(call, index, "fail")) {
        *overflow = OVERFLOW_FAIL;
    } else {
        resp_error(call->out, "ERR Invalid OVERFLOW type specified");
        return false;
    }
    return true;
}

static bool parse_field(struct call *call, size_t index, struct bit_field *field) {
    struct slice type = call_arg(call, index);
    int64_t width;
    field->is_signed = type.len && type.data[0] == 'i';
    if (type.len == 0 || (!field->is_signed && type.data[0] != 'u') ||
        !number_parse((struct slice){type.data + 1, type.len - 1}, &width) || width < 1 ||
        width > 63 + field->is_signed) {
        resp_error(call->out, "ERR Invalid bitfield type. Use something like i16 u8. "
                              "Note that u64 is not supported but i64 is.");
        return false;
    }
    field->width = (unsigned)width;
    return argument_bit_offset(call, index + 1, field->width, &field->offset);
}

/* Returns the index after the operation, or 0 after an error. */
static size_t parse_operation(struct call *call, size_t index, struct operation *operation) {
    bool is_get = argument_is(call, index, "get");
    bool is_set = argument_is(call, index, "set");
    size_t end = index + (is_get ? 3 : 4);
    if (!(is_get || is_set || argument_is(call, index, "incrby")) || end > call_argc(call)) {
        reply_syntax_error(call);
        return 0;
    }
    operation->action = is_get ? ACTION_GET : is_set ? ACTION_SET : ACTION_ADD;
    bool is_valid = parse_field(call, index + 1, &operation->field) &&
                    (is_get || argument_integer(call, index + 3, &operation->operand));
    return is_valid ? end : 0;
}

static bool parse_plan(struct call *call, struct plan *plan) {
    *plan = (struct plan){stm_scratch(call->txn, call_argc(call) / 3 * sizeof *plan->operations)};
    struct operation operation = {.overflow = OVERFLOW_WRAP};
    for (size_t index = 2; index < call_argc(call);) {
        if (argument_is(call, index, "overflow") && index + 1 < call_argc(call)) {
            if (!parse_overflow(call, index + 1, &operation.overflow))
                return false;
            index += 2;
            continue;
        }
        index = parse_operation(call, index, &operation);
        if (index == 0)
            return false;
        plan->operations[plan->count++] = operation;
        size_t len = (operation.field.offset + operation.field.width + 7) / 8;
        if (operation.action != ACTION_GET && len > plan->written_len)
            plan->written_len = len;
    }
    return true;
}

/* Returns false if the operation fails. A negative number set in an unsigned field is a huge one.
 */
static bool new_value(const struct operation *operation, int64_t old, int64_t *value) {
    __int128 wanted = old;
    if (operation->action == ACTION_ADD)
        wanted += operation->operand;
    else if (operation->action == ACTION_SET && operation->field.is_signed)
        wanted = operation->operand;
    else if (operation->action == ACTION_SET)
        wanted = (uint64_t)operation->operand;
    return bit_field_fit(&operation->field, wanted, operation->overflow, value);
}

/* The key is written only once something changes, so that a watch on it holds otherwise. */
static void carry_out(struct call *call, const struct plan *plan, const struct stm_key *key,
                      const struct stm_entry *entry) {
    struct slice bytes = string_bytes(entry);
    char *edited = NULL;
    if (plan->written_len > bytes.len) {
        edited = string_edit(call->txn, key, entry, plan->written_len);
        bytes = (struct slice){edited, plan->written_len};
    }

    resp_array(call->out, plan->count);
    for (size_t i = 0; i < plan->count; i++) {
        const struct operation *operation = &plan->operations[i];
        int64_t old = bit_field_get(bytes, &operation->field);
        int64_t value;
        if (!new_value(operation, old, &value)) {
            resp_null(call->out);
            continue;
        }
        resp_integer(call->out, operation->action == ACTION_ADD ? value : old);
        if (value == old)
            continue;
        if (edited == NULL)
            bytes.data = edited = string_edit(call->txn, key, entry, bytes.len);
        uint64_t offset = operation->field.offset;
        stm_will_change(call->txn, edited + offset / 8,
                        (offset % 8 + operation->field.width + 7) / 8);
        bit_field_set(edited, &operation->field, value);
    }
    if (edited)
        call_notify(call, EVENT_STRING, "setbit", key);
}

static void run_bitfield(struct call *call) {
    struct plan plan;
    if (!parse_plan(call, &plan))
        return;
    if (plan.written_len && !(call->request.command->flags & CMD_WRITE)) {
        resp_error(call->out, "ERR BITFIELD_RO only supports the GET subcommand");
        return;
    }
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (lookup_typed(call, &key, plan.written_len ? LOOKUP_TO_WRITE : LOOKUP_TO_READ, TYPE_STRING,
                     &entry))
        carry_out(call, &plan, &key, entry);
}

const struct command bitfield_family[] = {
    {"bitfield", run_bitfield, -2, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_BITMAP,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS}, .group = "bitmap",
     .since = "3.2.0",
     .syntax = "key [(GET encoding offset:integer)|([OVERFLOW (WRAP|SAT|FAIL)] "
               "((SET encoding offset:integer value:integer)|"
               "(INCRBY encoding offset:integer increment:integer)))]...",
     .summary = "Reads, sets and adds to integers of any width inside a string."},
    {"bitfield_ro", run_bitfield, -2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_BITMAP,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "bitmap", .since = "6.0.0",
     .syntax = "key [GET encoding offset:integer]...",
     .summary = "Reads integers of any width inside a string."},
    {0},
};
