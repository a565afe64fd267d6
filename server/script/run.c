#include "server/script/run.h"

#include <inttypes.h>

#include "server/commands/conditions.h"
#include "server/commands/guard.h"
#include "server/exec/hub.h"
#include "server/exec/workers.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/script/calls.h"
#include "server/script/convert.h"
#include "server/script/sandbox/sandbox.h"
#include "stm/steps.h"

enum {
    STEPS_BETWEEN_CHECKS = 5000,
    STEPS_PER_ARGUMENT = 10,
    MOST_MS_ON_LOOP = 1, /* for steps that are slower than they count */
    HOLDS_WORKER_AFTER_MS = 100,
};

/* ---- While it runs ---- */

static void lapse(struct run *run) {
    stm_lapse(run->txn);
    workers_note_lapsed();
    log_warning("Script %.*s has outrun busy-reply-threshold. Nobody waits for it, and %s KILL "
                "stops it",
                (int)run->routine->name.len, run->routine->name.data,
                run->routine->script->is_library ? "FUNCTION" : "SCRIPT");
}

static void check_on_worker(struct run *run, int64_t now_ms) {
    const struct scripting_config *settings = &run->config->scripting;
    struct job *job = run->job;
    if (!run->is_announced)
        workers_announce_script(&run->request, run->routine->script->is_library, now_ms);
    run->is_announced = true;

    int64_t limit_ms = config_value(&settings->time_limit_ms);
    if (job->is_killed)
        vm_stop(run->vm, STOP_KILLED);
    if (limit_ms && now_ms - run->started_ms > limit_ms)
        vm_stop(run->vm, STOP_TIME);
    if (run->effects->staged.len > run->vm->limit_bytes)
        vm_stop(run->vm, STOP_MEMORY);

    workers_give_way();
    int64_t age_ms = now_ms - job->script.started_ms;
    if (age_ms >= HOLDS_WORKER_AFTER_MS)
        workers_note_held();
    if (age_ms > config_value(&settings->busy_threshold_ms) && !job->has_lapsed)
        lapse(run);
}

void run_check(struct run *run) {
    struct vm *vm = run->vm;
    int64_t now_ms = clock_steady_ms();
    vm->check_at = vm->steps + STEPS_BETWEEN_CHECKS;
    if (run->started_ms == 0)
        run->started_ms = now_ms;
    if (run->job)
        check_on_worker(run, now_ms);
    else if (vm->steps - run->first_step > MOST_STEPS_ON_LOOP ||
             now_ms - run->started_ms > MOST_MS_ON_LOOP)
        vm_stop(vm, STOP_FOR_WORKER);
}

static void check(struct vm *vm) {
    run_check(vm->context);
}

static void withdraw(struct run *run) {
    if (run->is_announced)
        workers_withdraw_script();
    run->is_announced = false;
}

void run_explain_stop(struct run *run, struct buffer *text) {
    enum vm_stop why = run->vm->stop;
    const struct routine *routine = run->routine;
    withdraw(run);
    if (why == STOP_KILLED && guard_is_up(GUARD_NO_DATA)) { /* the data is about to be replaced */
        buffer_printf(text, "%s", conditions_refusal(CONDITION_LOADING, 0, CMD_LOADING));
    } else if (why == STOP_KILLED) {
        buffer_printf(text, "ERR Script killed by user with %s KILL...",
                      routine->script->is_library ? "FUNCTION" : "SCRIPT");
    } else if (why == STOP_TXN_SIZE) {
        buffer_printf(text, "ERR Script exceeded txn-memory-limit, and was undone.");
    } else if (why == STOP_READ_ONLY) {
        buffer_printf(text, "%s", conditions_refusal(CONDITION_READ_ONLY, CMD_WRITE, 0));
    } else {
        buffer_printf(text, "ERR Script exceeded script-%s-limit, and was undone.",
                      why == STOP_TIME ? "time" : "memory");
    }
    buffer_printf(text, " script: %.*s", (int)routine->name.len, routine->name.data);
}

/* ---- Starting ---- */

void run_attach(struct run *run, struct vm *vm) {
    run->vm = vm;
    run->seed = vm_next_seed(vm);
    run->first_step = vm->steps;
    txn_size_resume(&run->size);
}

static void push_array(struct vm *vm, const struct slice *texts, size_t count) {
    vm_spend(vm, count * STEPS_PER_ARGUMENT);
    lua_createtable(vm->lua, (int)count, 0);
    for (size_t i = 0; i < count; i++) {
        lua_pushlstring(vm->lua, texts[i].data, texts[i].len);
        lua_rawseti(vm->lua, -2, (int)i + 1);
    }
}

static void set_global_array(struct vm *vm, enum vm_slot name, const struct slice *texts,
                             size_t count) {
    lua_pushvalue(vm->lua, name);
    push_array(vm, texts, count);
    lua_rawset(vm->lua, SLOT_GLOBALS);
}

void run_begin(struct run *run) {
    struct vm *vm = run->vm;
    const struct script *script = run->routine->script;
    vm->context = run;
    vm->check = check;
    vm->check_at = vm->steps + STEPS_BETWEEN_CHECKS;
    run->progress = (struct progress){.db = run->first_db, .version = RESP2};
    run->tick = clock_tick();
    sandbox_enter(vm->sandbox, vm->lua);
    sandbox_begin(vm->sandbox, vm->thread, run->seed);

    const struct slice *keys = run->request.argv + FIRST_KEY_ARGUMENT;
    size_t others = run->request.argc - FIRST_KEY_ARGUMENT - run->key_count;
    lua_rawgeti(vm->lua, SLOT_ROUTINES, (int)(run->routine - script->routines) + 1);
    if (script->is_library) {
        push_array(vm, keys, run->key_count);
        push_array(vm, keys + run->key_count, others);
    } else {
        set_global_array(vm, SLOT_KEYS, keys, run->key_count);
        set_global_array(vm, SLOT_ARGV, keys + run->key_count, others);
    }
    lua_xmove(vm->lua, vm->thread, lua_gettop(vm->lua) - SLOT_ROUTINES);
}

/* ---- Ending ---- */

/* Replaces the error on top with its text, as a prefix and the rest. */
static const char *describe_error(lua_State *lua, const char **text) {
    if (lua_istable(lua, -1)) {
        lua_pushvalue(lua, SLOT_ERR);
        lua_rawget(lua, -2);
        *text = lua_isstring(lua, -1) ? lua_tostring(lua, -1) : "ERR unknown error";
        return "";
    }
    if (lua_isboolean(lua, -1))
        *text = lua_toboolean(lua, -1) ? "true" : "false";
    else
        *text =
            lua_isstring(lua, -1) ? lua_tostring(lua, -1) : lua_typename(lua, lua_type(lua, -1));
    return "ERR ";
}

/* The thread's stack stands as it was at the error. */
static bool locate_error(lua_State *thread, lua_Debug *place) {
    for (int level = 0; lua_getstack(thread, level, place); level++) {
        lua_getinfo(thread, "Sl", place);
        if (strcmp(place->what, "C") != 0)
            return true;
    }
    return false;
}

static void reply_error(const struct run *run, struct resp_writer *out) {
    const struct routine *routine = run->routine;
    struct vm *vm = run->vm;
    const char *text;
    lua_xmove(vm->thread, vm->lua, 1);
    const char *prefix = describe_error(vm->lua, &text);

    struct buffer suffix = {0};
    lua_Debug place;
    if (locate_error(vm->thread, &place)) {
        buffer_printf(&suffix, " script: %.*s, on %s:%d.", (int)routine->name.len,
                      routine->name.data, place.source, place.currentline);
    }
    if ((routine->flags & SCRIPT_ATOMIC) && run->failed_command) {
        buffer_printf(&suffix, " Command %" PRIu64 " ('%s') failed.", run->progress.calls,
                      run->failed_command->name);
    }
    if (routine->flags & SCRIPT_ATOMIC)
        buffer_printf(&suffix, " The script was undone.");
    resp_error(out, "%s%s%s", prefix, text, buffer_slice(&suffix).data);
    buffer_free(&suffix);
}

static void reply_result(const struct run *run, struct resp_writer *out) {
    struct vm *vm = run->vm;
    lua_settop(vm->thread, 1);
    lua_xmove(vm->thread, vm->lua, 1);
    if (!convert_to_resp(vm, run->progress.version, out))
        resp_error(out, "ERR reached lua stack limit");
}

/* Once it is withdrawn nobody is told that it has been killed, so it may commit. */
static void check_last_time(struct run *run) {
    withdraw(run);
    if (run->job->is_killed)
        vm_stop(run->vm, STOP_KILLED);
    if (run->progress.has_written && (run->effects->hub->conditions & CONDITION_READ_ONLY))
        vm_stop(run->vm, STOP_READ_ONLY);
}

enum run_status run_resume(struct run *run, struct resp_writer *out) {
    struct vm *vm = run->vm;
    int status = LUA_ERRRUN;
    sandbox_enter(vm->sandbox, vm->lua);
    if (lua_status(vm->thread) != LUA_YIELD)
        status = vm_resume(vm, lua_gettop(vm->thread) - 1);
    else if (calls_go_on(run))
        status = vm_resume(vm, 1);
    if (status == LUA_YIELD)
        return RUN_PAUSED;

    size_t start = out->buffer.len;
    if (status == 0)
        reply_result(run, out);
    else
        reply_error(run, out);
    if (run->job)
        check_last_time(run);
    bool has_failed = out->buffer.data[start] == '-';
    return has_failed && (run->routine->flags & SCRIPT_ATOMIC) ? RUN_UNDONE : RUN_DONE;
}
