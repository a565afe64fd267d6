/* EVAL, EVALSHA, FCALL and their read-only forms. */
#include "base/number.h"
#include "server/exec/short_run.h"
#include "server/script/families.h"
#include "server/script/libraries.h"
#include "server/script/local.h"
#include "server/script/ways.h"

#define NO_SCRIPT "NOSCRIPT No matching script. Please use EVAL."

enum {
    /* Lua's compiler is quadratic in places, but needs only a millisecond or two for this much. */
    MOST_NEW_SOURCE_BYTES_ON_LOOP = 4096
};

/* Finds the run's routine and counts its keys, or returns false having replied. */
typedef bool resolve_fn(struct run *run, struct resp_writer *out);

static bool refuse(struct resp_writer *out, const char *error) {
    resp_error(out, "%s", error);
    return false;
}

static bool count_keys(struct run *run, struct resp_writer *out, const char *not_a_number) {
    int64_t count;
    if (!number_parse(run->request.argv[FIRST_KEY_ARGUMENT - 1], &count))
        return refuse(out, not_a_number);
    if (count > (int64_t)run->request.argc - FIRST_KEY_ARGUMENT)
        return refuse(out, "ERR Number of keys can't be greater than number of args");
    if (count < 0)
        return refuse(out, "ERR Number of keys can't be negative");
    run->key_count = (size_t)count;
    return true;
}

static bool count_script_keys(struct run *run, struct resp_writer *out) {
    return count_keys(run, out, "ERR value is not an integer or out of range");
}

static bool resolve_source(struct run *run, struct resp_writer *out) {
    if (!count_script_keys(run, out))
        return false;
    if (run->routine)
        return true;
    struct buffer why = {0};
    struct script *script = local_add_script(run->request.argv[1], run->config, &why);
    if (script == NULL) {
        refuse(out, why.data);
        buffer_free(&why);
        return false;
    }
    run->routine = script->routines;
    return true;
}

static bool resolve_digest(struct run *run, struct resp_writer *out) {
    if (run->request.argv[1].len != SHA_CHARS)
        return refuse(out, NO_SCRIPT);
    if (!count_script_keys(run, out))
        return false;
    struct script *script = local_find_script(run->request.argv[1]);
    if (script == NULL)
        return refuse(out, NO_SCRIPT);
    run->routine = script->routines;
    return true;
}

static bool resolve_function(struct run *run, struct resp_writer *out) {
    run->routine = local_find_function(run->request.argv[1]);
    run->awaited = libraries_awaited();
    if (run->routine == NULL)
        return refuse(out, "ERR Function not found");
    return count_keys(run, out, "ERR Bad number of keys provided");
}

static inline bool admit(struct run *run, struct resp_writer *out, resolve_fn *resolve) {
    if (!resolve(run, out))
        return false;
    run->refuses_writes =
        (run->request.command->flags & CMD_READONLY) || (run->routine->flags & SCRIPT_NO_WRITES);
    const char *error = run_refusal(run);
    return error == NULL || refuse(out, error);
}

static bool may_try_on_loop(const struct session *session, const struct run *run) {
    return !atomic_load_explicit(&run->routine->is_long, memory_order_relaxed) &&
           !run->routine->script->is_slow_to_load &&
           config_value(&run->config->txn_inline_commands) != 0 &&
           !config_value(&run->config->scripting.tests_rollbacks) &&
           !short_run_is_starving(session);
}

static bool admit_source(struct run *run, struct resp_writer *out) {
    return admit(run, out, resolve_source);
}

/* `known` is the routine if it has been found already, and otherwise NULL. */
static void submit(struct session *session, const struct request *request, resolve_fn *resolve,
                   struct routine *known) {
    struct executor *executor = session->executor;
    struct run run = {.routine = known,
                      .request = *request,
                      .config = executor->config,
                      .effects = &executor->outbox.effects,
                      .first_db = session->db};
    bool is_admitted = admit(&run, &session->out, resolve);
    if (run.awaited > executor->outbox.awaited)
        executor->outbox.awaited = run.awaited;
    if (!is_admitted)
        stats_add(&executor->stats, STAT_COMMANDS, 1);
    else if (!may_try_on_loop(session, &run) || !script_run_on_loop(session, &run))
        script_send_to_worker(session, &run, NULL);
}

static void run_as_step(struct call *call, resolve_fn *resolve) {
    struct run run = {.request = call->request,
                      .config = call->config,
                      .effects = call->effects,
                      .first_db = call->db};
    bool is_admitted = admit(&run, call->out, resolve);
    stm_meet_stamp(call->txn, run.awaited);
    if (is_admitted)
        script_run_as_step(call, &run);
}

static void run_eval(struct call *call) {
    run_as_step(call, resolve_source);
}

static void run_evalsha(struct call *call) {
    run_as_step(call, resolve_digest);
}

static void run_fcall(struct call *call) {
    run_as_step(call, resolve_function);
}

static void submit_eval(struct session *session, const struct request *request) {
    struct slice source = request->argv[1];
    bool is_long = source.len > MOST_NEW_SOURCE_BYTES_ON_LOOP;
    struct script *script = is_long ? local_find_source(source) : NULL;
    if (is_long && script == NULL) {
        struct run run = {.config = session->executor->config, .first_db = session->db};
        run.request = *request;
        script_send_to_worker(session, &run, admit_source);
    } else {
        submit(session, request, resolve_source, script ? script->routines : NULL);
    }
}

static void submit_evalsha(struct session *session, const struct request *request) {
    submit(session, request, resolve_digest, NULL);
}

static void submit_fcall(struct session *session, const struct request *request) {
    submit(session, request, resolve_function, NULL);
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
