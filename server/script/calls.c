#include "server/script/calls.h"

#include "protocol/double_text.h"
#include "server/access/denials.h"
#include "server/commands/conditions.h"
#include "server/commands/table.h"
#include "server/exec/hub.h"
#include "server/exec/job.h"
#include "server/host/clock.h"
#include "server/script/convert.h"

enum {
    STEPS_PER_CALL = 60,
    STEPS_PER_ARGUMENT = 4,
};

/* Functions that return bool have pushed an error if they return false. */

static bool fail(lua_State *lua, const char *error) {
    convert_push_tagged(lua, "err", slice_of(error));
    return false;
}

int calls_raise(lua_State *lua, const char *error) {
    fail(lua, error);
    return lua_error(lua);
}

/* ---- The request ---- */

/* The first `argc` values on the stack. A number keeps all its digits, which Lua's own conversion
 * does not. The command is NULL if it is unknown. */
static bool read_request(struct run *run, lua_State *lua, int argc, struct request *request) {
    if (argc == 0)
        return fail(lua, "ERR Please specify at least one argument for this redis lib call");
    size_t count = (size_t)argc;
    struct slice *argv =
        (void *)buffer_reserve(&run->vm->arguments, count * (sizeof *argv + DOUBLE_MAX_CHARS));
    char *digits = (char *)(argv + count);
    for (int i = 0; i < argc; i++) {
        int type = lua_type(lua, i + 1);
        if (type == LUA_TSTRING) {
            argv[i].data = lua_tolstring(lua, i + 1, &argv[i].len);
        } else if (type == LUA_TNUMBER) {
            argv[i] = (struct slice){digits, double_format(digits, lua_tonumber(lua, i + 1))};
            digits += argv[i].len;
        } else {
            return fail(lua, "ERR Lua redis lib command arguments must be strings or integers");
        }
    }
    *request = (struct request){command_resolve(argv, count), argv, count};
    return true;
}

static bool has_right_arity(lua_State *lua, const struct request *request) {
    return command_accepts(request->command, request->argc) ||
           fail(lua, "ERR Wrong number of args calling Redis command from script");
}

static bool prepare(struct run *run, lua_State *lua, int argc, struct request *request) {
    run->failed_command = NULL;
    if (!read_request(run, lua, argc, request))
        return false;
    const struct command *command = request->command;
    if (command == NULL)
        return fail(lua, "ERR Unknown Redis command called from script");
    if (!has_right_arity(lua, request))
        return false;
    if (command->keys.first) {
        const struct stm_map *map = stm_txn_map(run->txn);
        request->first_key_hash = stm_hash(map, request->argv[command->keys.first]);
        stm_prefetch_soon(map, run->progress.db, request->first_key_hash);
    }
    return true;
}

/* ---- Whether it may run ---- */

/* Of the commands that use no transaction, these only look, and may do so from any thread. */
static bool only_reports(const struct command *command) {
    static const char *const families[] = {"command", "info", "lastsave", "pubsub"};
    struct slice family = {command->name, strcspn(command->name, "|")};
    for (size_t i = 0; i < sizeof families / sizeof *families; i++) {
        if (slice_is(family, families[i]))
            return true;
    }
    return false;
}

static bool uses_transaction(const struct command *command) {
    return command->route == ROUTE_SHORT || command->route == ROUTE_WORKER;
}

/* Redis may send these to its replicas, and so counts them with the writes. */
static bool counts_as_write(const struct command *command) {
    return (command->flags & CMD_WRITE) ||
           ((command->flags & CMD_PUBSUB) && uses_transaction(command)) ||
           ((command->categories & ACL_HYPERLOGLOG) && strcmp(command->name, "pfcount") == 0);
}

static bool is_permitted(struct run *run, lua_State *lua, const struct request *request) {
    struct denial denial = access_check(run->user, request);
    if (denial.reason == DENIED_NOTHING)
        return true;
    if (run->job == NULL) /* it could yet be run again there, and so be logged twice */
        vm_stop(run->vm, STOP_FOR_WORKER);
    denials_note_script(denial, run->user, request, run->client_id);
    struct buffer *text = &run->vm->reply.buffer;
    text->len = 0;
    buffer_printf(text, "ERR ACL failure in script: ");
    denial_explain(denial, run->user, request, false, text);
    convert_push_tagged(lua, "err", buffer_slice(text));
    return false;
}

/* A script that has declared its flags was checked for memory as a whole, and one that has written
 * is not stopped half-way for lack of it. */
static const char *refusal_in_conditions(const struct run *run, uint32_t flags) {
    uint32_t conditions = run->effects->hub->conditions & ~(uint32_t)CONDITION_LOADING;
    if (conditions == 0)
        return NULL;
    if (run->progress.has_written)
        conditions &= CONDITION_READ_ONLY;
    if (run->routine->flags & SCRIPT_DECLARES_FLAGS)
        conditions &= ~(uint32_t)CONDITION_OUT_OF_MEMORY;
    return conditions_refusal(conditions, flags, 0);
}

static bool may_run(struct run *run, lua_State *lua, const struct request *request) {
    const struct command *command = request->command;
    if ((command->flags & CMD_NOSCRIPT) || (!uses_transaction(command) && !only_reports(command)))
        return fail(lua, "ERR This Redis command is not allowed from script");
    if ((run->effects->hub->conditions & CONDITION_PRIMARY_DOWN) && !(command->flags & CMD_STALE))
        return fail(lua, "ERR Can not execute the command on a stale replica");
    if (run->user && !is_permitted(run, lua, request))
        return false;
    if (run->refuses_writes && counts_as_write(command))
        return fail(lua, "ERR Write commands are not allowed from read-only scripts.");
    const char *error = refusal_in_conditions(run, command->flags);
    return error == NULL || fail(lua, error);
}

/* ---- Running it ---- */

static void leave_loop_if_due(struct run *run, const struct command *command) {
    struct progress *progress = &run->progress;
    if (command->route == ROUTE_SHORT &&
        progress->calls <= (uint64_t)config_value(&run->config->txn_inline_commands))
        return;
    progress->needs_worker = true;
    if (run->job == NULL)
        vm_stop(run->vm, STOP_FOR_WORKER);
}

static void call_command(struct run *run, const struct request *request) {
    struct progress *progress = &run->progress;
    struct resp_writer *reply = &run->vm->reply;
    bool in_transaction = uses_transaction(request->command);
    struct call call = {*request,
                        reply,
                        run->config,
                        in_transaction ? run->txn : NULL,
                        in_transaction ? NULL : run->session,
                        progress->db,
                        .effects = run->effects,
                        .is_scripted = true,
                        .write_details = progress->write_details};
    reply->buffer.len = 0;
    reply->version = progress->version;
    progress->has_written |= request->command->flags & CMD_WRITE;
    call_run(&call);
    stm_release_scratch(run->txn);
    progress->db = call.db;
    progress->hits += call.hits;
    progress->misses += call.misses;
}

/* A command can take any time, whatever the size of its request and reply. */
static void hasten_check_if_slow(struct run *run) {
    int64_t tick = clock_tick();
    if (tick == run->tick)
        return;
    run->tick = tick;
    run->vm->check_at = 0;
}

static bool perform(struct run *run, lua_State *lua, const struct request *request) {
    run->progress.calls++;
    run->failed_command = request->command;
    if (!may_run(run, lua, request))
        return false;
    leave_loop_if_due(run, request->command);
    call_command(run, request);
    if (txn_size_is_over(run->job ? &run->job->size : &run->size, run->config))
        vm_stop(run->vm, run->job ? STOP_TXN_SIZE : STOP_FOR_WORKER);
    hasten_check_if_slow(run);

    struct slice reply = buffer_slice(&run->vm->reply.buffer);
    size_t bytes = reply.len + request->argv[request->argc - 1].len;
    vm_spend(run->vm,
             STEPS_PER_CALL + request->argc * STEPS_PER_ARGUMENT + bytes / VM_BYTES_PER_STEP);
    convert_to_lua(lua, reply);
    if (reply.data[0] == '-')
        return false;
    run->failed_command = NULL;
    return true;
}

/* A pause yields the arguments, and after them whether an error is to be raised. */
static inline int call_or_pause(lua_State *lua, const char *frame, bool raises) {
    struct run *run = run_of(lua);
    int argc = lua_gettop(lua);
    struct request request;
    bool is_ready = prepare(run, lua, argc, &request);
    if (is_ready && run->should_pause &&
        run->should_pause(run, &request, vm_can_yield(run->vm, frame))) {
        lua_pushboolean(lua, raises);
        return lua_yield(lua, argc + 1);
    }
    return (is_ready && perform(run, lua, &request)) || !raises ? 1 : lua_error(lua);
}

int calls_call(lua_State *lua) {
    return call_or_pause(lua, VM_FRAME(), true);
}

int calls_pcall(lua_State *lua) {
    return call_or_pause(lua, VM_FRAME(), false);
}

/* Where a script can pause no pcall is under way, so nothing could have caught the error. */
bool calls_go_on(struct run *run) {
    lua_State *lua = run->vm->thread;
    bool raises = lua_toboolean(lua, -1);
    struct request request;
    return (prepare(run, lua, lua_gettop(lua) - 1, &request) && perform(run, lua, &request)) ||
           !raises;
}

int calls_check_acl(lua_State *lua) {
    struct run *run = run_of(lua);
    struct request request;
    if (!read_request(run, lua, lua_gettop(lua), &request))
        return lua_error(lua);
    if (request.command == NULL)
        return calls_raise(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
    if (!has_right_arity(lua, &request))
        return lua_error(lua);
    lua_pushboolean(lua, access_check(run->user, &request).reason == DENIED_NOTHING);
    return 1;
}
