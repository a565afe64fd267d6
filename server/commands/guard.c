#include "server/commands/guard.h"

#include "server/commands/caller.h"
#include "server/commands/conditions.h"
#include "server/commands/record.h"

_Atomic uint32_t call_checks;

static bool refuse(struct call *call, enum condition condition) {
    resp_error(call->out, "%s", conditions_refusal(condition, CMD_WRITE, CMD_LOADING));
    return false;
}

static bool passes_guards(struct call *call, uint32_t guards) {
    uint32_t flags = call->request.command->flags;
    if (stm_is_replay(call->txn))
        return true;
    if ((guards & GUARD_NO_WRITES) && (flags & CMD_WRITE))
        return refuse(call, CONDITION_READ_ONLY);
    if ((guards & GUARD_NO_DATA) && (flags & (CMD_WRITE | CMD_READONLY)))
        return refuse(call, CONDITION_LOADING);
    return true;
}

static inline void run_and_record(struct call *call, uint32_t checks) {
    const struct command *command = call->request.command;
    if (checks >= CHECK_RECORDING && (command->flags & CMD_WRITE))
        record_run(call);
    else
        command->run(call);
}

/* A script is shown ahead of what it calls, and SELECT in the database that it has chosen. */
__attribute__((noinline)) static void run_observed(struct call *call, uint32_t checks) {
    bool is_script = call->request.command->flags & CMD_SCRIPT;
    call->is_no_touch = caller_wants_no_touch(call);
    if (is_script)
        caller_note_call(call, checks);
    run_and_record(call, checks);
    if (!is_script)
        caller_note_call(call, checks);
}

__attribute__((noinline)) void call_run_checked(struct call *call, uint32_t checks) {
    if ((checks & (GUARD_NO_WRITES | GUARD_NO_DATA)) && !passes_guards(call, checks))
        return;
    if (checks & (CHECK_NO_TOUCH | CHECK_MONITORED | CHECK_TRACKED))
        run_observed(call, checks);
    else
        run_and_record(call, checks);
}

const char *guard_refusal_to_write(void) {
    return conditions_refusal((guard_is_up(GUARD_NO_WRITES) ? CONDITION_READ_ONLY : 0) |
                                  (guard_is_up(GUARD_NO_DATA) ? CONDITION_LOADING : 0),
                              CMD_WRITE, CMD_LOADING);
}

bool guard_allows_field_deadlines(struct call *call) {
    if (!guard_is_up(GUARD_NO_FIELD_DEADLINES) || stm_is_replay(call->txn))
        return true;
    resp_error(call->out,
               "ERR '%s' is refused while a replica is attached that has no hash-field expiry",
               call->request.command->name);
    return false;
}
