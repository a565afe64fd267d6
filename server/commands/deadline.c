#include "server/commands/deadline.h"

#include "server/commands/argument.h"
#include "server/commands/events.h"
#include "server/commands/record.h"
#include "server/values/value.h"

/* Stands in for the largest time that a client can give, which the engine takes to mean "never". */
#define LATEST_DEADLINE_MS (STM_NO_DEADLINE - 1)

static bool is_relative(enum time_form form) {
    return form == TIME_SECONDS || form == TIME_MILLISECONDS;
}

static int64_t unit_ms(enum time_form form) {
    return form == TIME_SECONDS || form == TIME_UNIX_SECONDS ? MS_PER_SECOND : 1;
}

void deadline_refuse(struct call *call) {
    resp_error(call->out, "ERR invalid expire time in '%s' command", call->request.command->name);
}

static bool parse(struct call *call, size_t index, enum time_form form, int64_t min,
                  struct time_argument *time) {
    int64_t number;
    if (!argument_integer(call, index, &number))
        return false;

    time->is_relative = is_relative(form);
    int64_t deadline_ms;
    if (number < min || __builtin_mul_overflow(number, unit_ms(form), &time->ms) ||
        (time->is_relative && __builtin_add_overflow(time->ms, stm_now(call->txn), &deadline_ms))) {
        deadline_refuse(call);
        return false;
    }
    return true;
}

bool deadline_parse(struct call *call, size_t index, enum time_form form,
                    struct time_argument *time) {
    return parse(call, index, form, INT64_MIN, time);
}

bool deadline_parse_positive(struct call *call, size_t index, enum time_form form,
                             struct time_argument *time) {
    return parse(call, index, form, 1, time);
}

int64_t deadline_resolve(const struct call *call, struct time_argument time) {
    int64_t origin_ms = time.is_relative ? stm_now(call->txn) : 0;
    return time.ms < LATEST_DEADLINE_MS - origin_ms ? origin_ms + time.ms : LATEST_DEADLINE_MS;
}

int64_t deadline_express(const struct call *call, int64_t deadline_ms, enum time_form form) {
    int64_t ms = deadline_ms == LATEST_DEADLINE_MS ? INT64_MAX : deadline_ms;
    if (is_relative(form))
        ms = ms > stm_now(call->txn) ? ms - stm_now(call->txn) : 0;
    int64_t unit = unit_ms(form);
    return ms / unit + (ms % unit * 2 >= unit);
}

void deadline_apply(struct call *call, const struct stm_key *key, const struct stm_entry *entry,
                    int64_t deadline_ms) {
    bool has_passed = deadline_ms <= stm_cutoff(call->txn);
    if (has_passed) {
        stm_delete(call->txn, key);
        RECORD(call, slice_of("DEL"), key->name);
    } else {
        value_set_deadline(call->txn, key, entry, deadline_ms);
        RECORD(call, slice_of("PEXPIREAT"), key->name,
               RECORD_NUMBER(deadline_express(call, deadline_ms, TIME_UNIX_MILLISECONDS)));
    }
    call_notify(call, EVENT_GENERIC, has_passed ? "del" : "expire", key);
}

bool deadline_remove(struct call *call, const struct stm_key *key, const struct stm_entry *entry) {
    if (value_deadline(entry) == STM_NO_DEADLINE)
        return false;
    value_set_deadline(call->txn, key, entry, STM_NO_DEADLINE);
    RECORD(call, slice_of("PERSIST"), key->name);
    call_notify(call, EVENT_GENERIC, "persist", key);
    return true;
}
