#include "server/commands/blocking.h"

#include "server/commands/argument.h"
#include "server/commands/deadline.h"
#include "server/values/decimal.h"

static bool refuse(struct call *call, const char *fault) {
    resp_error(call->out, "ERR timeout is %s", fault);
    return false;
}

static bool check_timeout(struct call *call, int64_t timeout_ms) {
    if (timeout_ms < 0)
        return refuse(call, "negative");
    return timeout_ms <= INT64_MAX - stm_now(call->txn) || refuse(call, "out of range");
}

bool argument_timeout_seconds(struct call *call, size_t index, int64_t *timeout_ms) {
    long double seconds;
    if (!decimal_parse(call_arg(call, index), &seconds))
        return refuse(call, "not a float or out of range");
    long double ms = seconds * MS_PER_SECOND;
    if (ms >= (long double)INT64_MAX)
        return refuse(call, "out of range");
    if (ms <= -1)
        return refuse(call, "negative");

    /* Rounded up, so that a very short timeout does not become "for ever". */
    *timeout_ms = (int64_t)ms;
    *timeout_ms += (long double)*timeout_ms < ms;
    return check_timeout(call, *timeout_ms);
}

bool argument_timeout_milliseconds(struct call *call, size_t index, int64_t *timeout_ms) {
    if (!number_parse(call_arg(call, index), timeout_ms))
        return refuse(call, "not an integer or out of range");
    return check_timeout(call, *timeout_ms);
}

bool call_block(struct call *call, const struct wait *wait) {
    if (call->wait == NULL)
        return false;
    *call->wait = *wait;
    if (wait->state.len) {
        char *state = stm_scratch(call->txn, wait->state.len);
        call->wait->state.data = memcpy(state, wait->state.data, wait->state.len);
    }
    return true;
}

void call_signal_ready(struct call *call, const struct stm_key *key) {
    if (effects_may_have_waiters(call->effects))
        effects_add(&call->effects->staged,
                    &(struct effect){EFFECT_KEY_READY, key->db, key->hash, key->name});
}

void call_signal_database(struct call *call, uint32_t db) {
    effects_add(&call->effects->staged, &(struct effect){EFFECT_DB_READY, db});
}
