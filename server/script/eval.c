/* EVAL, EVALSHA, FCALL and their read-only forms. */
#include "server/exec/short_run.h"
#include "server/script/admit.h"
#include "server/script/families.h"
#include "server/script/local.h"
#include "server/script/ways.h"

enum {
    /* Lua's compiler is quadratic in places, but needs only a millisecond or two for this much. */
    MOST_NEW_SOURCE_BYTES_ON_LOOP = 4096
};

static bool may_try_on_loop(const struct run *run) {
    return !atomic_load_explicit(&run->routine->is_long, memory_order_relaxed) &&
           !run->routine->script->is_slow_to_load &&
           config_value(&run->config->txn_inline_commands) != 0 &&
           !config_value(&run->config->scripting.tests_rollbacks) &&
           !short_run_is_starving(run->session);
}

/* Not a source that is long and new. One that is long and known is not hashed a second time. */
static bool may_admit_on_loop(struct run *run, enum naming naming) {
    struct slice source = run->request.argv[1];
    if (naming != BY_SOURCE || source.len <= MOST_NEW_SOURCE_BYTES_ON_LOOP)
        return true;
    struct script *script = local_find_source(source);
    run->routine = script ? script->routines : NULL;
    return script != NULL;
}

static void submit(struct session *session, const struct request *request, enum naming naming) {
    struct executor *executor = session->executor;
    struct run run = {.request = *request,
                      .config = executor->config,
                      .effects = &executor->outbox.effects,
                      .session = session,
                      .first_db = session->db};
    if (!may_admit_on_loop(&run, naming)) {
        script_send_to_worker(&run);
        return;
    }
    bool is_admitted = admit_run(&run, naming, &session->out);
    if (run.awaited > executor->outbox.awaited)
        executor->outbox.awaited = run.awaited;
    if (!is_admitted)
        stats_add(&executor->stats, STAT_COMMANDS, 1);
    else if (!may_try_on_loop(&run) || !script_run_on_loop(&run))
        script_send_to_worker(&run);
}

static void run_as_step(struct call *call, enum naming naming) {
    struct run run = {.request = call->request,
                      .config = call->config,
                      .effects = call->effects,
                      .first_db = call->db};
    bool is_admitted = admit_run(&run, naming, call->out);
    stm_meet_stamp(call->txn, run.awaited);
    if (is_admitted)
        script_run_as_step(call, &run);
}

static void run_eval(struct call *call) {
    run_as_step(call, BY_SOURCE);
}

static void run_evalsha(struct call *call) {
    run_as_step(call, BY_DIGEST);
}

static void run_fcall(struct call *call) {
    run_as_step(call, BY_FUNCTION);
}

static void submit_eval(struct session *session, const struct request *request) {
    submit(session, request, BY_SOURCE);
}

static void submit_evalsha(struct session *session, const struct request *request) {
    submit(session, request, BY_DIGEST);
}

static void submit_fcall(struct session *session, const struct request *request) {
    submit(session, request, BY_FUNCTION);
}

enum {
    RUNS = CMD_SCRIPT | CMD_NOSCRIPT | CMD_STALE | CMD_SKIP_MONITOR | CMD_NO_MANDATORY_KEYS,
    READS = RUNS | CMD_READONLY,
};

#define ANY_KEYS .moving_keys = {KEYS_COUNTED, 2, KEY_RW | KEY_ACCESS | KEY_UPDATE}
#define READ_KEYS .moving_keys = {KEYS_COUNTED, 2, KEY_RO | KEY_ACCESS}
#define ARGUMENTS " numkeys:integer [key...] [arg...]"

const struct command eval_family[] = {
    {"eval", run_eval, -3, ROUTE_WORKER, RUNS, ACL_SCRIPTING, ANY_KEYS, .submit = submit_eval,
     .group = "scripting", .since = "2.6.0", .syntax = "script" ARGUMENTS,
     .summary = "Runs a Lua script as one transaction."},
    {"eval_ro", run_eval, -3, ROUTE_WORKER, READS, ACL_SCRIPTING, READ_KEYS, .submit = submit_eval,
     .group = "scripting", .since = "7.0.0", .syntax = "script" ARGUMENTS,
     .summary = "Runs a Lua script that may not write."},
    {"evalsha", run_evalsha, -3, ROUTE_WORKER, RUNS, ACL_SCRIPTING, ANY_KEYS,
     .submit = submit_evalsha, .group = "scripting", .since = "2.6.0", .syntax = "sha1" ARGUMENTS,
     .summary = "Runs a cached script, named by its digest, as one transaction."},
    {"evalsha_ro", run_evalsha, -3, ROUTE_WORKER, READS, ACL_SCRIPTING, READ_KEYS,
     .submit = submit_evalsha, .group = "scripting", .since = "7.0.0", .syntax = "sha1" ARGUMENTS,
     .summary = "Runs a cached script that may not write."},
    {"fcall", run_fcall, -3, ROUTE_WORKER, RUNS, ACL_SCRIPTING, ANY_KEYS, .submit = submit_fcall,
     .group = "scripting", .since = "7.0.0", .syntax = "function" ARGUMENTS,
     .summary = "Runs a library's function as one transaction."},
    {"fcall_ro", run_fcall, -3, ROUTE_WORKER, READS, ACL_SCRIPTING, READ_KEYS,
     .submit = submit_fcall, .group = "scripting", .since = "7.0.0", .syntax = "function" ARGUMENTS,
     .summary = "Runs a function that has the no-writes flag."},
    {0},
};
